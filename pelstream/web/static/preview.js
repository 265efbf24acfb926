// Keep a preview of the wanted part under the chosen options, and say how it is getting on.

import { complain, notice, onPage } from "./alerts.js";
import { choose, chosen, options, reading, readingKey, rememberPlace, usualFactor } from "./choices.js";
import { $, fill, typingPause, write } from "./dom.js";
import { factsOf } from "./facts.js";
import { follow, newest } from "./server.js";
import { change, state, watch } from "./state.js";
import { COMPILING } from "./words.js";

const BREATH = 120; // milliseconds; changes that come closer than this share one preview
const MOST_NUMBERED = 2000;
const TAB = String(Math.random());
const nextPreview = newest();
let timer;

function previewed() {
  const { start, end, ...rest } = options(); // any place can be previewed
  return rest.duration ? options() : rest; // but then they decide the speed
}

const wanted = () =>
  state.source && state.listing && JSON.stringify([readingKey(), previewed(), state.window]);

/** All that decides when the output's frames fall. A mark changes none of it. */
export function timelineKey() {
  const { fps, factor = usualFactor(), slowdown, speed, freeze, ease, duration, start, end } = previewed();
  const pace = [slowdown, speed, freeze, ease, duration, start, end];
  return JSON.stringify([readingKey(), fps ? `${fps} fps` : factor, pace]);
}

/** The preview that is wanted now, as far as it has come. */
export const current = () => (state.preview?.key === wanted() ? state.preview : null);
export const isComing = () =>
  Boolean(state.source) && !(state.making?.key === wanted() && state.making.isOver);

async function receive(asked, keys, signal) {
  const tell = (more) => change({ making: { ...state.making, ...more } });
  const grow = (more) => change({ preview: { ...state.preview, ...more } });
  let before = null;
  for await (const message of follow("preview", { ...asked, tab: TAB }, signal)) {
    const { kind } = message;
    if (kind === "progress") tell({ progress: message });
    if (kind === "notice") tell({ notices: [...state.making.notices, message] });
    if (kind === "excerpt") {
      const older = state.preview?.frames.length ? state.preview.frames : state.preview?.older;
      change({ preview: { ...message, ...keys, frames: [], older } });
      if (state.place === null && keys.key === wanted()) {
        change({ place: message.at });
        rememberPlace();
      }
    }
    if (kind === "before") before = message;
    if (kind === "after") {
      const frame = { before, time: message.time, isNew: message.new, isCut: message.cut };
      grow({ frames: [...state.preview.frames, { ...frame, jpeg: message.jpeg ?? before.jpeg }] });
    }
    if (kind === "whole") {
      const { times, frames } = state.preview; // a video may end before it says
      grow({
        isWhole: true,
        ...(frames.length < times.length && { times: times.slice(0, frames.length), next: null }),
      });
    }
    if (kind === "numbers") {
      const found = message.spans.map(([time, end], at) => ({ time, end, number: message.numbers[at] }));
      const known = state.numbered?.key === keys.reading ? state.numbered.pictures : [];
      change({ numbered: { key: keys.reading, pictures: [...found, ...known].slice(0, MOST_NUMBERED) } });
    }
  }
}

/** A setting that is wrong is left out, so that seeking and marking go on. Gives any failure that remains. */
async function receiveDespiteMistakes(keys, signal) {
  const [{ source, options: bare }, { at, around }] = [reading(), state.window];
  for (let tried = previewed(), first = null; ; ) {
    try {
      return await receive({ source, options: tried, at, around }, keys, signal);
    } catch (error) {
      signal.throwIfAborted();
      first ??= error;
      const { [error.option]: wrong, ...others } = tried;
      if (wrong === undefined && Object.keys(tried).every((name) => name in bare)) return error;
      tried = wrong === undefined ? bare : others;
      const text = `shown without ${wrong === undefined ? "your settings" : "a setting"}, as ${first.message}`;
      change({ making: { ...state.making, notices: [{ text, warning: true }] } });
    }
  }
}

async function make(key, signal) {
  change({ making: { key, notices: [] } });
  const keys = { key, timeline: timelineKey(), reading: readingKey() };
  const error = await receiveDespiteMistakes(keys, signal).catch((abort) => abort);
  if (signal.aborted) return;
  if (error && state.place === null) {
    complain(error);
    change(state.window.otherwise);
  } else if (error) {
    change({ preview: null, drawn: null });
  }
  change({ making: { ...state.making, isOver: true, error, ...(error && { notices: [] }) } });
}

let source = null;

function want(key) {
  clearTimeout(timer);
  const isIdle = source !== state.source || !state.making || state.making.isOver;
  if (source !== state.source) nextPreview();
  source = state.source;
  if (key) timer = setTimeout(() => make(key, nextPreview()), typingPause() || (isIdle ? 0 : BREATH));
}

function status() {
  const making = state.making?.key === wanted() ? state.making : null;
  if (!state.source) return ["Pick a video, or drop one here."];
  if (making?.error) return [`No preview: ${onPage(making.error.message)}`];
  if (!isComing() || current()?.frames.includes(state.drawn)) return [""];
  const { compiled, done, total } = making?.progress ?? {};
  return Number.isFinite(compiled) ? [COMPILING, compiled] : ["Making the preview", done / total];
}

function drawStatus(text, share) {
  write($("status-text"), text);
  $("status-bar").hidden = share === undefined;
  fill($("status-bar"), share);
}

function drawNotices(notices = [], repeats, isMended) {
  const isAdvice = (each) => each.text.includes("add --animation");
  $("notices").replaceChildren(...notices.filter((each) => !isAdvice(each)).map(notice));
  $("advice").hidden = isMended || !(repeats || notices.some(isAdvice));
}

export function setUpPreview() {
  watch(() => [wanted()], want);
  watch(() => [...status(), undefined].slice(0, 2), drawStatus);
  watch(
    () => [isComing()],
    (isBusy) => $("stage").setAttribute("aria-busy", isBusy),
  );
  const notices = () => (state.making?.key === wanted() ? state.making.notices : undefined);
  watch(() => [notices(), factsOf()?.repeats, Boolean(chosen().animation || chosen().dedup)], drawNotices);
  $("animate").onclick = () => {
    choose({ animation: true });
    $("picture").focus();
  };
}
