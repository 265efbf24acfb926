// What the user has chosen. The server keeps a copy, so a reload or another tab finds it again.

import { complain } from "./dom.js";
import { ask } from "./server.js";

const READING = ["scan", "input_fps", "size", "input_pix_fmt"];
// These are chosen for one video. All others, and all that a settings file gives, hold for every video.
const OWN = ["start", "end", "speed", "ease", "cuts", "replace", "keep_still", ...READING];

const listeners = new EventTarget();
export const on = (name, hear) => listeners.addEventListener(name, (event) => hear(event.detail));
export const announce = (name, detail) => listeners.dispatchEvent(new CustomEvent(name, { detail }));

export const choices = { folder: "", source: "", ticked: [], shared: {}, videos: {} };

export const own = (source = choices.source) =>
  (choices.videos[`/${source}`] ??= { options: {}, output: "", at: 0 });
const peek = (source) => choices.videos[`/${source}`] ?? { options: {}, output: "" };

const isSet = (value) => value === true || value.length > 0;
const only = (values, keeps) =>
  Object.fromEntries(Object.entries(values).filter(([name, value]) => keeps(value, name)));

export const options = (source = choices.source) =>
  only({ ...choices.shared, ...peek(source).options }, isSet);
export const order = (source = choices.source) => ({
  source,
  options: options(source),
  output: peek(source).output,
});

/** Only what bears on reading a video, so that no other mistake hides its facts. */
export const reading = (source = choices.source) => ({
  source,
  options: only(options(source), (_, name) => READING.includes(name)),
});

let sending = Promise.resolve();

export function remember() {
  sending = sending.then(() => ask("remember", choices)).catch(complain); // in turn, so the newest wins
}

/** An empty value goes back to the default. */
export function choose(changes) {
  for (const [name, value] of Object.entries(changes)) {
    (choices.source && OWN.includes(name) ? own().options : choices.shared)[name] = value;
  }
  remember();
  announce("options");
}

/** What was marked on this video stays, unless it is among the `chosen`. */
export function chooseOnly(chosen) {
  choices.shared = chosen;
  own().options = only(own().options, (value, name) => isSet(value) && !(name in chosen));
  choose({});
}

export function pick(source) {
  choices.source = source;
  remember();
  announce("picked");
  announce("options");
}
