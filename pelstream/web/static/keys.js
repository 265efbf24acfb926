// Shortcuts, as in an editor. They work wherever nothing is being typed.

import { $ } from "./dom.js";
import { step } from "./place.js";
import { play } from "./player.js";
import { steer } from "./stage.js";
import { state } from "./state.js";

const BUTTONS = { i: "set-start", o: "set-end", c: "cut", r: "replace", k: "still", n: "next-doubt" };

function act(event) {
  const { key, target } = event;
  const hasArrows = target.matches("#seek, #wipe, input[type=radio]");
  if ((state.box ? target === $("picture") || key === "Escape" : !hasArrows) && steer(event)) return true;
  if (key === " " && !target.matches("button, summary, a, input:not([type=range]), #settings select")) play();
  else if (["ArrowLeft", "ArrowRight"].includes(key) && !hasArrows) step(key === "ArrowLeft" ? -1 : 1);
  else if (Object.hasOwn(BUTTONS, key.toLowerCase())) $(BUTTONS[key.toLowerCase()]).click();
  else return false;
  return true;
}

export function setUpKeys() {
  addEventListener("keydown", (event) => {
    const isTaken = event.target.matches("input[type=text], textarea, dialog, dialog *");
    if (isTaken || event.ctrlKey || event.metaKey || event.altKey || !state.source) return;
    if (act(event)) event.preventDefault();
  });
  // Someone who has clicked a control means the next key for the picture, and not for that control.
  addEventListener("click", ({ detail, target }) => {
    const control = target.closest(":is(#tools, #entries) :is(button:not(.folder), input:not([type=text]))");
    if (detail && control && state.source) $("picture").focus({ preventScroll: true });
  });
}
