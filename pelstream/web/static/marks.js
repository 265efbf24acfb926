// Set options from the frame on show: the start and end, cuts, frames to replace, and regions to keep still.

import { choices, choose, on, order } from "./choices.js";
import { $, button, complain, make, speak, write } from "./dom.js";
import { play, shownFrame } from "./player.js";
import { follow, newest } from "./server.js";
import { drawBox, endDrawing, isDrawing, showBoxes } from "./stage.js";
import { showProgress, showStatus } from "./status.js";
import { clock } from "./words.js";

const MOST_LISTED = 8; // cuts that get a mark each
const nextSearch = newest();
let [plan, facts] = [null, null];

const runs = () => plan.typed.replace?.split(",") ?? [];
const regions = () => plan.typed.keep_still ?? [];
const isBox = (region) => /^\d+(,\d+){3}$/.test(region);
const without = (items, item) => items.filter((each) => each !== item);

function endsOf(run) {
  const [first, last = first] = run.split("-").map(Number);
  return [first, last];
}

const runWith = (number) => runs().find((run) => endsOf(run)[0] <= number && number <= endsOf(run)[1]);

function setCuts(changed) {
  const { auto, frames, times } = { ...plan.cuts, ...changed };
  const listed = [...(auto ? ["auto"] : []), ...frames, ...times].join(",") || "none";
  choose({ cuts: listed === "auto" ? "" : listed });
}

/** Options can only list cuts. So to drop one that pelstream found, all the others are listed. */
async function dropFoundCut(number) {
  for await (const message of follow("cuts", order(), nextSearch())) {
    if (message.kind === "progress") showProgress(message, "Listing the other cuts in this video");
    if (message.kind !== "cuts") continue;
    showStatus("");
    setCuts({ auto: false, frames: without([...new Set([...plan.cuts.frames, ...message.frames])], number) });
  }
}

function toggleCut({ number, time, end, isCut }) {
  const { frames, times, auto } = plan.cuts;
  const atTime = times.find((each) => Math.abs(parseFloat(each) - time) <= (end - time) / 2);
  if (frames.includes(number) || atTime)
    setCuts({ frames: without(frames, number), times: without(times, atTime) });
  else if (!isCut) setCuts({ frames: [...frames, number] });
  else if (auto) dropFoundCut(number).catch(complain);
  else complain(new Error("This cut is listed by its timecode. Remove it under More options."));
}

function toggleReplace({ number }) {
  const run = runWith(number);
  const [first, last] = run ? endsOf(run) : [];
  const changed = run
    ? [
        [first, number - 1],
        [number + 1, last],
      ].filter(([from, to]) => from <= to)
    : [[number]];
  const replace = [...without(runs(), run), ...changed.map((ends) => ends.join("-"))].join(",");
  choose({ replace, ...(plan.factor && { factor: plan.typed.factor ?? String(plan.factor) }) }); // or it would keep the rate
}

async function addRegion() {
  if (isDrawing()) return endDrawing();
  $("still").ariaPressed = true;
  showStatus(
    "Drag over what must stay still. Or move the box with the arrow keys, size it with Shift, and press Enter.",
  );
  const box = await drawBox();
  $("still").ariaPressed = false;
  showStatus("");
  if (!(box && plan)) return;
  const [left, right] = [box[0], box[0] + box[2]].map((share) => Math.round(share * facts.width));
  const [top, bottom] = [box[1], box[1] + box[3]].map((share) => Math.round(share * facts.height));
  if (right > left && bottom > top)
    choose({ keep_still: [...regions(), `${left},${top},${right - left},${bottom - top}`] });
}

/** Each mark's words, and how to take it back. */
function* marks() {
  const { typed, cuts } = plan;
  for (const [name, word] of [
    ["start", "Start"],
    ["end", "End"],
  ]) {
    if (typed[name])
      yield [
        `${word} at ${plan[name] === null ? typed[name] : clock(plan[name], 3)}`,
        () => choose({ [name]: "" }),
      ];
  }
  const count = cuts.frames.length + cuts.times.length;
  if (count > MOST_LISTED) yield [`${count} listed cuts`, () => choose({ cuts: "" })];
  for (const frame of count > MOST_LISTED ? [] : cuts.frames) {
    yield [`Cut at frame ${frame}`, () => setCuts({ frames: without(cuts.frames, frame) })];
  }
  for (const time of count > MOST_LISTED ? [] : cuts.times) {
    yield [`Cut at ${time}`, () => setCuts({ times: without(cuts.times, time) })];
  }
  if (!cuts.auto) yield [count ? "No other cuts" : "No cuts", () => setCuts({ auto: true })];
  for (const run of runs()) {
    const text = run === "black" ? "black frames" : `frame${run.includes("-") ? "s" : ""} ${run}`;
    yield [`Replace ${text}`, () => choose({ replace: without(runs(), run).join(",") })];
  }
  for (const region of regions())
    yield [`Keep still ${region}`, () => choose({ keep_still: without(regions(), region) })];
}

function showMarks() {
  const hadFocus = $("marks").contains(document.activeElement);
  const listed = plan && choices.source ? [...marks()] : [];
  const chip = ([text, undo]) => make("li", {}, button(text, undo, { "aria-label": `Remove: ${text}` }));
  $("marks").replaceChildren(...listed.map(chip));
  if (hadFocus) ($("marks").querySelector("button") ?? $("still")).focus();
  const sides = [facts?.width, facts?.height];
  const boxes = plan && facts?.width ? regions().filter(isBox) : [];
  showBoxes(boxes.map((box) => box.split(",").map((pixels, at) => pixels / sides[at % 2])));
  showButtons();
}

function showButtons() {
  const before = plan && shownFrame()?.before;
  const isNumbered = before?.number !== undefined;
  // Unlike `disabled`, this keeps the keyboard's place while a new preview is on its way.
  $("set-start").ariaDisabled = $("set-end").ariaDisabled = !before;
  $("still").ariaDisabled = !(before && facts?.width);
  $("cut").ariaDisabled = $("replace").ariaDisabled = !isNumbered;
  if (!isNumbered) return;
  write($("cut"), before.isCut || plan.cuts.frames.includes(before.number) ? "Remove cut" : "Add cut");
  write($("replace"), runWith(before.number) ? "Keep frame" : "Replace frame");
}

export function setUpMarks() {
  const actions = {
    "set-start": ({ time }) =>
      choose({ start: time.toFixed(3), ...(plan.end <= time && plan.end !== null && { end: "" }) }),
    "set-end": ({ end }) => choose({ end: end.toFixed(3), ...(plan.start >= end - 1e-3 && { start: "" }) }),
    cut: toggleCut,
    replace: toggleReplace,
    still: addRegion,
  };
  for (const [id, action] of Object.entries(actions)) {
    $(id).onclick = () => {
      if ($(id).ariaDisabled === "true") return;
      play(false);
      speak(`${$(id).textContent}: ${$("place").textContent}`);
      action(shownFrame().before);
    };
  }
  on("picked", () => {
    plan = null;
    nextSearch();
    endDrawing();
    showMarks();
  });
  on("plan", (made) => {
    plan = made;
    showMarks();
  });
  on("facts", (learnt) => {
    facts = learnt;
    showMarks();
  });
  on("frame", showButtons);
}
