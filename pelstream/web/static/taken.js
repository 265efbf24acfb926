// Ask, once, what to do about outputs that exist.

import { $, make, write } from "./dom.js";

/** Resolves to "replace", "rename", "skip", or "" for none of them. */
export function askAboutTaken(names, canSkip) {
  const isOne = names.length === 1;
  const subject = isOne ? `${names[0]} exists, or is` : `These ${names.length} outputs exist, or are`;
  write($("taken-text"), `${subject} being rendered.`);
  $("taken-names").replaceChildren(...(isOne ? [] : names.map((name) => make("li", {}, name))));
  $("skip").hidden = !canSkip;
  $("taken").returnValue = "";
  $("taken").showModal();
  return new Promise((resolve) => {
    $("taken").onclose = () => resolve($("taken").returnValue);
  });
}
