// Mark the places that the last render of this video was least sure of, and lead from one to the next.

import { $, make } from "./dom.js";
import { inTurn, moveTo, pause } from "./place.js";
import { isComing } from "./preview.js";
import { state, watch } from "./state.js";
import { percent } from "./strip.js";

const NEAR = 0.1; // seconds; another rate puts the place a little off its mark

const doubts = () =>
  state.renders.findLast((each) => each.source === state.source && each.state === "done")?.doubts ?? [];

function jump() {
  pause();
  inTurn(() => {
    if (state.place === null) return isComing();
    const places = doubts().toSorted((one, other) => one - other);
    const time = places.find((each) => each > state.place + NEAR) ?? places[0];
    if (time !== undefined) moveTo(time, { at: time, around: true });
  });
}

function draw(places) {
  $("doubts").replaceChildren(...JSON.parse(places).map(() => make("i")));
  JSON.parse(places).forEach((left, at) => {
    $("doubts").children[at].style.left = left;
  });
  $("next-doubt").hidden = !$("doubts").children.length;
}

export function setUpDoubts() {
  watch(() => [JSON.stringify(doubts().map(percent))], draw);
  $("next-doubt").onclick = jump;
}
