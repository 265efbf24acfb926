// The whole video as a strip of thumbnails, and the ways to another place in it.

import { attempt } from "./alerts.js";
import { readingKey } from "./choices.js";
import { $, make } from "./dom.js";
import { factsOf } from "./facts.js";
import { seek, seekTyped } from "./place.js";
import { lastPlan } from "./plan.js";
import { state, watch } from "./state.js";
import { clock } from "./words.js";

const SECONDS = 2; // of a preview, until it says
const preview = () => (state.preview?.reading === readingKey() ? state.preview : null);
const length = () => preview()?.length ?? factsOf()?.seconds ?? 0;
export const percent = (seconds) => `${length() ? Math.min((100 * seconds) / length(), 100) : 0}%`;

/** The part that is previewed, or is about to be. */
function part() {
  const [own, { place }] = [preview(), state];
  if (own && (place === null || (place >= (own.previous ?? -1) && place <= (own.next ?? Infinity)))) {
    return [own.start, own.end];
  }
  return [place ?? 0, (place ?? 0) + SECONDS];
}

function draw(start, end, whole, plan, place) {
  Object.assign($("window").style, { left: percent(start), width: percent(Math.min(end, whole) - start) });
  $("lead").style.width = percent(plan?.start ?? 0);
  $("tail").style.left = plan?.end ? percent(plan.end) : "100%";
  Object.assign($("seek"), { max: whole, value: place, ariaValueText: clock(place, 1) });
  if (document.activeElement !== $("go")) $("go").value = state.source ? clock(place, 2) : "";
}

function drawThumbnails(thumbnails) {
  if (!thumbnails) $("thumbnails").replaceChildren();
  for (const { src, of } of thumbnails?.slice($("thumbnails").children.length) ?? []) {
    $("thumbnails").append(make("img", { src, alt: "" }));
    $("thumbnails").lastChild.style.width = `${100 / of}%`;
  }
}

export function setUpStrip() {
  const place = () => (state.isPlaying || state.place === null ? part()[0] : state.place);
  watch(() => [...part(), length(), lastPlan(), place()], draw);
  watch(() => [state.thumbnails], drawThumbnails);
  $("seek").oninput = () => seek(Number($("seek").value));
  $("seek").onkeydown = (event) => {
    const seconds = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
    if (!seconds) return;
    event.preventDefault();
    seek(Math.min(Math.max(Number($("seek").value) + seconds, 0), length()));
  };
  let typed = false;
  const go = () => {
    if (typed) attempt(() => seekTyped($("go").value.trim() || "0"));
    typed = false;
  };
  $("go").oninput = () => {
    typed = true;
  };
  $("go").onchange = go;
  $("go").onkeydown = (event) => {
    if (!["Enter", "Escape"].includes(event.key)) return;
    typed = event.key === "Enter";
    go();
    $("picture").focus({ preventScroll: true });
  };
}
