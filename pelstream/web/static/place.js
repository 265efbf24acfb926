// The place is a time in the video. Whatever depends on it is done in the order asked, each as soon as
// enough is known, so that no key is lost or acts on another frame while a preview is being made.

import { readingKey, rememberPlace } from "./choices.js";
import { isComing, timelineKey } from "./preview.js";
import { change, state, watch } from "./state.js";

const waiting = [];

function carryOn() {
  while (waiting.length && !waiting[0].action()) waiting.shift();
}

/** An `action` that returns true is tried again when more is known. Picking another video gives it up. */
export function inTurn(action, givenUp) {
  waiting.push({ action, givenUp });
  if (waiting.length === 1) carryOn();
}

/** Seconds within which two times are the same frame's. Timestamps are rounded to milliseconds. */
export const slack = ({ start, end, times }) => Math.min(1e-3, (end - start) / times.length / 4);

/** The newest preview, if its frames still fall where the render's would. Its pictures may be outdated. */
export const timeline = () => (state.preview?.timeline === timelineKey() ? state.preview : null);

/** Which of the timeline's frames is at the place, or else -1. */
export function index() {
  const [own, { place }] = [timeline(), state];
  if (own?.times.includes(place)) return own.times.indexOf(place); // near a freeze, frames are very close
  if (!own || place === null || (own.previous !== null && place <= own.previous + slack(own))) return -1;
  const at = own.times.findIndex((time) => time >= place - slack(own));
  return at < 0 && own.next === null ? own.times.length - 1 : at;
}

/** The output frame at the place: its time, the next one's, and the input's picture on show, if known. */
export function here() {
  const [own, at] = [timeline(), index()];
  if (at < 0) return null;
  const time = own.times[at];
  const pictures = state.numbered?.key === readingKey() ? state.numbered.pictures : [];
  const picture = pictures.find((each) => each.time <= time + slack(own) && time + slack(own) < each.end);
  return { time, next: own.times[at + 1] ?? own.end, picture, isBetween: time > picture?.time + slack(own) };
}

export function pause() {
  change({ isPlaying: false });
}

export function moveTo(place, window = state.window) {
  change({ place, window });
  if (place !== null) rememberPlace();
}

/** With the frames from there on. */
export const seek = (time) => inTurn(() => moveTo(time, { at: time, around: false }));

/** Only pelstream can tell what a timecode means. */
export function seekTyped(text) {
  inTurn(() => {
    if (state.place === null) return isComing();
    const otherwise = { place: state.place, window: { at: state.place, around: false } };
    moveTo(null, { at: text, around: false, otherwise });
  });
}

/** On through the video, and no further than its ends. */
export function step(by) {
  pause();
  inTurn(() => {
    const [own, at] = [timeline(), index()];
    if (at < 0) return isComing();
    const beyond = by < 0 ? own.previous : own.next;
    if (at + by in own.times) moveTo(own.times[at + by]);
    else if (beyond !== null) moveTo(beyond, { at: beyond, around: by < 0 });
  });
}

export function setUpPlace() {
  watch(
    () => [state.source],
    () => {
      for (const { givenUp } of waiting.splice(0)) givenUp?.();
    },
  );
  watch(() => [state.preview, state.numbered, state.making, state.facts, state.place], carryOn);
  // Another rate has other frames, so the place may have slipped out of the part that was asked for.
  watch(
    () => [!isComing() && timeline() && state.place !== null && index() < 0],
    (isLost) => isLost && moveTo(state.place, { at: state.place, around: false }),
  );
}
