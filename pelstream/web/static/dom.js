// Build and change the page. Strings only ever become text, never markup.

export const $ = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-")) element.setAttribute(name, value);
    else element[name] = value;
  }
  element.append(...children.filter(Boolean));
  return element;
}

export const button = (text, onclick, properties = {}) =>
  make("button", { type: "button", onclick, ...properties }, text);

/** Leaves equal text alone, so that a selection stays and a screen reader is not told twice. */
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** With no share, the bar only shows that something is under way. */
export function fill(bar, share) {
  if (Number.isFinite(share)) bar.value = share;
  else bar.removeAttribute("value");
}

export const speak = (text) => write($("spoken"), text);

/** Replace an element's children, and keep the keyboard among them if it was there. */
export function refill(element, children, otherwise) {
  const at = [...element.querySelectorAll("button")].indexOf(document.activeElement);
  element.replaceChildren(...children);
  const buttons = element.querySelectorAll("button");
  if (at >= 0) (buttons[Math.min(at, buttons.length - 1)] ?? otherwise).focus();
}

/** A value that is being typed is seldom right yet, so it is worth waiting for. */
export const typingPause = () =>
  document.activeElement?.matches("#settings :is([type=text], textarea)") ? 400 : 0;
