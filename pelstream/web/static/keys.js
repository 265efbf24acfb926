// Shortcuts, as in an editor. A control that has a use for a key keeps it.

import { $ } from "./dom.js";
import { play, step } from "./player.js";
import { isDrawing, steer } from "./stage.js";

const BUTTONS = { i: "set-start", o: "set-end", c: "cut", r: "replace", k: "still" };

function act(event) {
  const { key, target } = event;
  const hasArrows = target.matches("input[type=range], input[type=radio]");
  if ((isDrawing() ? target === $("picture") || key === "Escape" : !hasArrows) && steer(event)) return true;
  if (key === " " && !target.matches("button, summary, a, input:not([type=range])")) play();
  else if (["ArrowLeft", "ArrowRight"].includes(key) && !hasArrows) step(key === "ArrowLeft" ? -1 : 1);
  else if (Object.hasOwn(BUTTONS, key.toLowerCase())) $(BUTTONS[key.toLowerCase()]).click();
  else return false;
  return true;
}

export function setUpKeys() {
  addEventListener("keydown", (event) => {
    const isTaken = event.target.matches("input[type=text], textarea, select, dialog *");
    if (isTaken || event.ctrlKey || event.metaKey || event.altKey || $("tools").disabled) return;
    if (act(event)) event.preventDefault();
  });
}
