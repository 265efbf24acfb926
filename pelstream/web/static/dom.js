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

export function notice({ text, warning }) {
  const onPage = text
    .replace("add --animation", "turn on Animation")
    .replace("add --compatible", "turn on Plays everywhere");
  return make("li", { className: warning ? "warning" : "" }, `${warning ? "Warning" : "Note"}: ${onPage}`);
}

export function complain(error) {
  if (error.name === "AbortError") return;
  $("alert").hidden = false;
  write($("alert-text"), error.message);
}

export const speak = (text) => write($("spoken"), text);

/** Calls `action` once calls have paused for `wait` milliseconds. */
export function settled(wait, action) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(action, wait);
  };
}
