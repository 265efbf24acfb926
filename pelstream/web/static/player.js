// Play a preview's frames. They are single pictures, so both sides keep in step and every frame can be reached.

import { announce } from "./choices.js";
import { $, make, write } from "./dom.js";
import { showPictures } from "./stage.js";
import { clock } from "./words.js";

const AHEAD = 6; // frames that are kept decoded; all of them would take gigabytes
const SCREEN_RATE = 60;

let reel = { frames: [], rate: 1, isWhole: false };
let [index, shown, due] = [0, null, 0];
let isPlaying = !matchMedia("(prefers-reduced-motion: reduce)").matches;
let sought = null; // the time to go back to, once a new preview of the same place has come so far
const decoded = new Map(); // by JPEG; null while it is under way

export const shownFrame = () => (reel.frames.includes(shown) ? shown : null);

const pace = () => reel.rate * $("pace").value;
const stride = () => (isPlaying ? Math.max(Math.round(pace() / SCREEN_RATE), 1) : 1);
const after = (at) => (at + stride() < reel.frames.length ? at + stride() : reel.isWhole ? 0 : at);
const jpegsOf = (frame) => (frame ? [frame.before.jpeg, frame.jpeg] : []);
const isReady = (at) => jpegsOf(reel.frames[at]).every((jpeg) => decoded.get(jpeg));

function decodeAhead() {
  const wanted = new Set(jpegsOf(shown));
  for (let at = index, count = 0; count < AHEAD; at = after(at), count++) {
    for (const jpeg of jpegsOf(reel.frames[at])) wanted.add(jpeg);
  }
  for (const [jpeg, bitmap] of decoded) {
    if (wanted.has(jpeg)) continue;
    bitmap?.close();
    decoded.delete(jpeg);
  }
  for (const jpeg of wanted) {
    if (decoded.has(jpeg)) continue;
    decoded.set(jpeg, null);
    createImageBitmap(jpeg).then((bitmap) =>
      decoded.get(jpeg) === null ? decoded.set(jpeg, bitmap) : bitmap.close(),
    );
  }
}

function label() {
  const { before, time, isNew } = shown;
  const number =
    before.number === undefined
      ? ""
      : ` · ${isNew && time > before.time + 1e-3 ? "after " : ""}frame ${before.number}`;
  write($("place"), clock(time, 3) + number);
  write($("mark"), isNew ? "After: new frame" : "After");
  $("mark").classList.toggle("new", isNew && (!isPlaying || pace() < 7)); // any faster, and it would flash
  if (isPlaying && pace() >= 7) write($("mark"), "After");
  $("frame").ariaValueText = `${$("place").textContent}${isNew ? ", new" : ""}`;
  announce("frame");
}

function animate(now) {
  requestAnimationFrame(animate);
  if (sought !== null || !reel.frames.length) return;
  due = Math.max(due, now - 100); // after a stall, carry on rather than race
  while (
    isPlaying &&
    !reel.isHeld &&
    now >= due &&
    after(index) !== index &&
    isReady(index) &&
    isReady(after(index))
  ) {
    [index, due] = [after(index), due + (1000 * stride()) / pace()];
  }
  if (shown !== reel.frames[index] && isReady(index)) {
    shown = reel.frames[index];
    showPictures(jpegsOf(shown).map((jpeg) => decoded.get(jpeg)));
    $("ticks").querySelector(".shown")?.classList.remove("shown");
    $("ticks").children[index].classList.add("shown");
    $("frame").value = index;
    label();
  }
  decodeAhead();
}

export function play(shouldPlay = !isPlaying) {
  [isPlaying, due] = [shouldPlay, performance.now()];
  if (!isPlaying && shownFrame()) index = reel.frames.indexOf(shown);
  write($("play"), isPlaying ? "Pause" : "Play");
  if (shown) label();
}

function goTo(at) {
  const count = reel.frames.length;
  if (count)
    [index, sought] = [reel.isWhole ? (at + count) % count : Math.min(Math.max(at, 0), count - 1), null];
}

export function step(by) {
  if (isPlaying) play(false);
  goTo(index + by);
}

export function clear() {
  [reel, shown, sought] = [{ frames: [], rate: 1, isWhole: false }, null, null];
  showPictures(null);
  $("ticks").replaceChildren();
  write($("place"), "");
  announce("frame");
}

/** Stand still, and leave the processor to the preview that is coming. */
export const hold = () => (reel.isHeld = true);

/** Begin a preview, and give the function that takes its further messages. */
export function load({ rate, frames: count, start, end }) {
  const own = (reel = { frames: [], befores: [], numbers: [], rate, isWhole: false });
  [index, sought] = [0, !isPlaying && shown?.time >= start && shown.time < end ? shown.time : null];
  $("frame").max = count - 1;
  $("ticks").replaceChildren(...Array.from({ length: count }, () => make("i", { className: "coming" })));
  announce("frame");
  return (message) => {
    if (message.kind === "before") {
      own.befores.push({ ...message, number: own.numbers[own.befores.length] });
    } else if (message.kind === "after") {
      const before = own.befores.at(-1);
      before.isCut ||= message.cut;
      own.frames.push({ before, time: message.time, isNew: message.new, jpeg: message.jpeg ?? before.jpeg });
      $("ticks").children[own.frames.length - 1].className = message.cut ? "cut" : message.new ? "new" : "";
      if (sought !== null && message.time >= sought - 1e-6) goTo(own.frames.length - 1);
    } else if (message.kind === "whole") {
      [own.isWhole, sought, $("frame").max] = [true, null, own.frames.length - 1];
      for (const unused of $("ticks").querySelectorAll(".coming")) unused.remove();
    } else if (message.kind === "numbers") {
      own.numbers = message.numbers;
      own.befores.forEach((before, at) => (before.number = message.numbers[at]));
      if (shown) label();
    }
  };
}

export function setUpPlayer() {
  $("play").onclick = () => play();
  $("back").onclick = () => step(-1);
  $("on").onclick = () => step(1);
  $("frame").oninput = () => {
    const at = Number($("frame").value);
    play(false);
    goTo(at);
  };
  play(isPlaying);
  requestAnimationFrame(animate);
}
