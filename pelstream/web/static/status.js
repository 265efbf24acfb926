// The line over the picture that says what is going on.

import { $, fill, write } from "./dom.js";

/** `share` is that of a bar: null for one without a measure, and left out for none. */
export function showStatus(text, share) {
  write($("status-text"), text);
  $("status-bar").hidden = share === undefined;
  fill($("status-bar"), share);
}

export const COMPILING = "Getting ready for this computer, which is needed only once";

export function showProgress({ compiled, done, total }, text) {
  if (compiled === null) showStatus(text, done / total);
  else showStatus(COMPILING, compiled);
}
