// Show the frame at the place, and move the place on while playing. Frames are single pictures, so both
// sides keep in step and every one can be reached.

import { $, make, write } from "./dom.js";
import { here, index, moveTo, pause, slack, step, timeline } from "./place.js";
import { current } from "./preview.js";
import { showPictures } from "./stage.js";
import { change, state, watch } from "./state.js";
import { clock } from "./words.js";

const AHEAD = 6; // frames that are kept decoded; all of them would take gigabytes
const SCREEN_RATE = 60;
const FLASHING = 7; // frames a second, from which the label of new frames would flash
const decoded = new Map(); // by JPEG; null while it is under way
let due = 0;

const pace = () => (state.preview?.rate ?? 1) * $("pace").value;
const stride = () => (state.isPlaying ? Math.max(Math.round(pace() / SCREEN_RATE), 1) : 1);
const jpegsOf = (frame) => (frame ? [frame.before.jpeg, frame.jpeg] : []);
const isReady = (frame) => Boolean(frame) && jpegsOf(frame).every((jpeg) => decoded.get(jpeg));

/** The preview plays in a loop, once it is whole. */
function after(at) {
  const { frames, isWhole } = current();
  return at + stride() < frames.length ? at + stride() : isWhole ? 0 : at;
}

/** The newest picture that there is of the place. */
function frameHere() {
  const [own, at] = [timeline(), index()];
  if (at < 0) return null;
  return own.frames[at] ?? own.older?.find((each) => Math.abs(each.time - own.times[at]) < slack(own));
}

function decode(jpeg) {
  decoded.set(jpeg, null);
  createImageBitmap(jpeg).then((bitmap) => {
    if (decoded.get(jpeg) !== null) return bitmap.close();
    decoded.set(jpeg, bitmap);
    show();
  });
}

function show() {
  const frame = frameHere();
  if (isReady(frame) && frame !== state.drawn) {
    showPictures(jpegsOf(frame).map((jpeg) => decoded.get(jpeg)));
    change({ drawn: frame });
  }
  if (!state.drawn) showPictures(null);
  const wanted = new Set([...jpegsOf(state.drawn), ...jpegsOf(frame)]);
  for (let at = index(), count = 0; current() && at >= 0 && count < AHEAD; at = after(at), count++) {
    for (const jpeg of jpegsOf(current().frames[at])) wanted.add(jpeg);
  }
  for (const [jpeg, bitmap] of decoded) {
    if (wanted.has(jpeg)) continue;
    bitmap?.close();
    decoded.delete(jpeg);
  }
  for (const jpeg of wanted) if (!decoded.has(jpeg)) decode(jpeg);
}

function animate(now) {
  requestAnimationFrame(animate);
  const [own, first] = [current(), index()];
  if (!(state.isPlaying && own && own.frames[first] === state.drawn && state.drawn)) {
    due = now + 1000 / pace();
    return;
  }
  let at = first;
  due = Math.max(due, now - 100); // after a stall, carry on rather than race
  while (now >= due && after(at) !== at && isReady(own.frames[after(at)])) {
    at = after(at);
    due += (1000 * stride()) / pace();
  }
  if (at !== first) change({ place: own.times[at] });
}

function drawLabels() {
  const [frame, { drawn, isPlaying, place }] = [here(), state];
  const number = frame?.picture ? ` · ${frame.isBetween ? "after " : ""}frame ${frame.picture.number}` : "";
  write($("place"), state.source && place !== null ? clock(frame?.time ?? place, 3) + number : "");
  const isNew = Boolean(drawn?.isNew) && !(isPlaying && pace() >= FLASHING);
  write($("mark"), isNew ? "After: new frame" : "After");
  $("mark").classList.toggle("new", isNew);
  $("frame").ariaValueText = `${$("place").textContent}${isNew ? ", new" : ""}`;
  $("stage").classList.toggle("stale", !drawn || drawn !== current()?.frames[index()]);
  write($("play"), isPlaying ? "Pause" : "Play");
}

function drawTicks(own, at) {
  const count = own?.times.length ?? 0;
  if ($("ticks").children.length !== count)
    $("ticks").replaceChildren(...Array.from({ length: count }, () => make("i")));
  [...$("ticks").children].forEach((mark, number) => {
    const frame = own.frames[number];
    const kind = !frame ? "coming" : frame.isCut ? "cut" : frame.isNew ? "new" : "";
    const name = number === at ? `${kind} shown` : kind;
    if (mark.className !== name) mark.className = name;
  });
  Object.assign($("frame"), { max: Math.max(count - 1, 0), value: at });
}

export const play = () => change({ isPlaying: !state.isPlaying });

export function setUpPlayer() {
  watch(() => [state.preview, state.place, state.isPlaying, state.drawn, timeline()], show);
  watch(
    () => [state.preview, state.place, state.isPlaying, state.drawn, state.numbered, current()],
    drawLabels,
  );
  watch(() => [timeline(), index()], drawTicks);
  watch(
    () => [!state.source],
    (isEmpty) => $("tools").toggleAttribute("disabled", isEmpty),
  );
  $("play").onclick = play;
  $("back").onclick = () => step(-1);
  $("on").onclick = () => step(1);
  $("frame").oninput = () => {
    const time = timeline()?.times[$("frame").value];
    pause();
    if (time !== undefined) moveTo(time);
  };
  requestAnimationFrame(animate);
}
