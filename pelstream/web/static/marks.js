// Set options from the frame at the place: the start and end, cuts, frames to replace, and regions to keep still.

import { choose, chosen } from "./choices.js";
import { $, button, make, refill, speak, write } from "./dom.js";
import { factsOf } from "./facts.js";
import * as lists from "./lists.js";
import { here, inTurn, pause } from "./place.js";
import { lastPlan } from "./plan.js";
import { current, isComing } from "./preview.js";
import { drawBox, endDrawing, showBoxes } from "./stage.js";
import { state, watch } from "./state.js";
import { clock } from "./words.js";

const MOST_LISTED = 8; // cuts that get a mark each
const regions = () => chosen().keep_still ?? [];
const without = (items, item) => items.filter((each) => each !== item);
const spelt = (seconds) => String(Math.floor(seconds * 1e4 + 1e-3) / 1e4); // never after the frame

function secondsOf(name) {
  const typed = chosen()[name];
  return typed && (/^[\d.]+$/.test(typed) ? Number(typed) : (lastPlan()?.[name] ?? undefined));
}

/** Whether a shot begins with an input picture, in the preview of the present options. Undefined until known. */
function isCut(picture, preview = current()) {
  const first = preview?.frames.find((each) => Math.abs(each.before.time - picture.time) < 1e-6);
  return first?.isCut;
}

// Each returns true if it must wait.
const MARKS = {
  "set-start": ({ time }) =>
    choose({ start: spelt(time), ...(secondsOf("end") <= time + 1e-3 && { end: "" }) }),
  "set-end": ({ picture, isBetween, next }) => {
    if (!picture) return true;
    const end = isBetween ? next : picture.end;
    choose({ end: spelt(end), ...(secondsOf("start") >= end - 1e-3 && { start: "" }) });
  },
  cut: ({ picture }) => {
    if (!picture) return true;
    const { cuts } = chosen();
    const undone = lists.cutsWithout(cuts, picture.number);
    if (undone === null && isCut(picture) === undefined) return true;
    const item = `${isCut(picture) ? "-" : ""}${picture.number}`;
    choose({ cuts: undone ?? lists.cutsText([...lists.cutsOf(cuts), item]) });
  },
  replace: ({ picture }) =>
    !picture || choose({ replace: lists.replaceToggled(chosen().replace, picture.number) }),
};

function mark(id) {
  pause();
  inTurn(() => {
    const said = `${$(id).textContent}: ${$("place").textContent}`;
    if (!here() || MARKS[id](here())) return isComing();
    speak(said);
  });
}

async function addRegion() {
  if (state.box) return endDrawing();
  pause();
  const box = await drawBox();
  inTurn(() => {
    if (!(box && factsOf()?.width)) return Boolean(box) && !factsOf();
    const [left, right] = [box[0], box[0] + box[2]].map((share) => Math.round(share * factsOf().width));
    const [top, bottom] = [box[1], box[1] + box[3]].map((share) => Math.round(share * factsOf().height));
    if (right > left && bottom > top)
      choose({ keep_still: [...regions(), `${left},${top},${right - left},${bottom - top}`] });
  });
}

function* cutMarks() {
  const items = lists.cutsOf(chosen().cuts);
  const listed = without(items, "auto");
  const set = (kept) => () => choose({ cuts: lists.cutsText(kept) });
  if (listed.length > MOST_LISTED) yield [`${listed.length} listed cuts`, set(["auto"])];
  for (const item of listed.length > MOST_LISTED ? [] : listed) {
    const text = lists.isRemoval(item)
      ? `No cut at frame ${-item}`
      : `Cut at ${lists.isFrame(item) ? "frame " : ""}${item}`;
    yield [/\.[a-z]{2,}$/i.test(item) ? `Cuts in ${item}` : text, set(without(items, item))];
  }
  if (!items.includes("auto")) yield [listed.length ? "No other cuts" : "No cuts", set(["auto", ...items])];
}

/** Each mark's words, and how to take it back. */
function* marks() {
  for (const [name, word] of Object.entries({ start: "Start", end: "End" })) {
    const typed = chosen()[name];
    const when = Number.isFinite(secondsOf(name)) ? clock(secondsOf(name), 3) : typed;
    if (typed) yield [`${word} at ${when}`, () => choose({ [name]: "" })];
  }
  yield* cutMarks();
  const runs = lists.itemsOf(chosen().replace);
  for (const run of runs) {
    const text =
      { black: "black frames", repeats: "repeated frames" }[run] ??
      `frame${lists.isFrame(run) ? "" : "s"} ${run}`;
    yield [`Replace ${text}`, () => choose({ replace: without(runs, run).join(", ") })];
  }
  for (const region of regions())
    yield [`Keep still ${region}`, () => choose({ keep_still: without(regions(), region) })];
}

function drawMarks() {
  const chip = ([text, undo]) => make("li", {}, button(text, undo, { "aria-label": `Remove: ${text}` }));
  refill($("marks"), state.source ? [...marks()].map(chip) : [], $("still"));
  const sides = [factsOf()?.width, factsOf()?.height];
  const boxes = sides[0] ? regions().filter((each) => /^\d+(, ?\d+){3}$/.test(each)) : [];
  showBoxes(boxes.map((box) => box.split(",").map((pixels, at) => pixels / sides[at % 2])));
}

function titles() {
  const [picture, { cuts, replace }] = [here()?.picture, chosen()];
  const items = lists.cutsOf(cuts);
  const isFound = picture && !items.includes(`-${picture.number}`) && isCut(picture, state.preview);
  return [
    isFound || items.includes(`${picture?.number}`) ? "Remove cut" : "Add cut",
    lists.isReplaced(replace, picture?.number) ? "Keep frame" : "Replace frame",
  ];
}

export function setUpMarks() {
  for (const id of Object.keys(MARKS)) $(id).onclick = () => mark(id);
  $("still").onclick = addRegion;
  watch(
    () => [JSON.stringify([state.source, chosen(), secondsOf("start"), secondsOf("end")]), factsOf()],
    drawMarks,
  );
  watch(titles, (cut, replace) => {
    write($("cut"), cut);
    write($("replace"), replace);
  });
  watch(
    () => [Boolean(state.box)],
    (isDrawing) => {
      $("still").ariaPressed = isDrawing;
      $("hint").hidden = !isDrawing;
    },
  );
}
