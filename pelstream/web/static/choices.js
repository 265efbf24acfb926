// What the user has chosen. Each change goes to the server too, which keeps it and tells the other tabs.

import { complain } from "./alerts.js";
import { ask } from "./server.js";
import { change, state } from "./state.js";

const READING = ["scan", "input_fps", "size", "input_pix_fmt"];
// These are chosen for one video. All others, and all that a settings file gives, hold for every video.
const OWN = [
  "start",
  "end",
  "speed",
  "freeze",
  "ease",
  "report",
  "cuts",
  "replace",
  "keep_still",
  ...READING,
];
const UNTOUCHED = { options: {}, output: "", at: 0 };

const keyOf = (source) => `/${source}`; // so that no name is one of an object's own, such as __proto__
const isSet = (value) => value === true || value?.length > 0;
const only = (values, keeps) =>
  Object.fromEntries(Object.entries(values).filter(([name, value]) => keeps(value, name)));

export const own = (source = state.source) => state.choices.videos[keyOf(source)] ?? UNTOUCHED;

/** What the form shows. */
export const chosen = (source = state.source) =>
  only({ ...state.choices.shared, ...own(source).options }, isSet);

/** The factor when no rate is chosen. A mark leaves the rate alone, though --replace by itself keeps the input's. */
export function usualFactor(source = state.source) {
  const { slowdown, speed, duration, freeze, replace } = chosen(source);
  return slowdown || speed || duration || freeze || (replace && state.choices.shared.replace) ? "1" : "2";
}

export function options(source = state.source) {
  const all = chosen(source);
  return all.replace && !all.fps && !all.factor && usualFactor(source) === "2"
    ? { ...all, factor: "2" }
    : all;
}

export const order = (source) => ({ source, options: options(source), output: own(source).output });

/** The videos that Render is for. */
export const subjects = () => (state.choices.ticked.length ? state.choices.ticked : [state.source]);

/** Only what bears on reading a video, so that no other mistake hides its facts. */
export const reading = (source = state.source) => ({
  source,
  options: only(chosen(source), (_, name) => READING.includes(name)),
});
export const readingKey = (source = state.source) =>
  JSON.stringify([reading(source), state.stamps[keyOf(source)]]);
export const withStamps = (entries) => ({
  ...state.stamps,
  ...Object.fromEntries(entries.filter((each) => each.stamp).map((each) => [keyOf(each.path), each.stamp])),
});

const unsent = [];
let isSending = false;
let edits = 0;

/** In turn, so that the newest wins. What cannot be sent is tried again with the next. */
export async function send() {
  if (isSending || !unsent.length) return;
  isSending = true;
  const changes = unsent.slice();
  const error = await ask("remember", { changes }).then(
    () => null,
    (failure) => failure,
  );
  isSending = false;
  if (error && !error.status) return;
  if (error) complain(error);
  unsent.splice(0, changes.length);
  send();
}

/** Gives a function that takes the server's choices, unless this tab has changed any since. */
export function expectChoices() {
  const seen = unsent.length ? null : edits;
  return (choices) => {
    if (seen === edits) change({ choices });
    return seen === edits;
  };
}

/** Each change is a path and a value, as the server takes them. */
function edit(changes) {
  const choices = structuredClone(state.choices);
  for (const [path, value] of changes) {
    const [name, holders] = [path.at(-1), path.slice(0, -1)];
    if (path[0] === "ticked") {
      choices.ticked = choices.ticked.filter((each) => each !== name).concat(value ? [name] : []);
      continue;
    }
    if (path[0] === "videos") choices.videos[path[1]] ??= structuredClone(UNTOUCHED);
    const holder = holders.reduce((parent, key) => parent[key], choices);
    if (value === null) delete holder[name];
    else holder[name] = value;
  }
  unsent.push(...changes);
  edits += 1;
  change({ choices });
  send();
}

const ownPath = (...names) => ["videos", keyOf(state.source), ...names];

/** An empty value goes back to the default, also where a settings file gave it for every video. */
export function choose(values) {
  edit(
    Object.entries(values).flatMap(([name, value]) => {
      const paths = [
        ["shared", name],
        ...(state.source && OWN.includes(name) ? [ownPath("options", name)] : []),
      ];
      return isSet(value) ? [[paths.at(-1), value]] : paths.map((path) => [path, null]);
    }),
  );
}

function changesTo(shared, kept) {
  const replaced = (path, was, now) =>
    Object.keys({ ...was, ...now }).map((name) => [[...path, name], now[name] ?? null]);
  return [
    ...replaced(["shared"], state.choices.shared, shared),
    ...replaced(ownPath("options"), own().options, kept),
  ];
}

/** What was marked on this video stays, unless it is among those `loaded`. */
export const load = (loaded) =>
  edit(
    changesTo(
      loaded,
      only(own().options, (_, name) => !(name in loaded)),
    ),
  );

/** All that the form shows. It can be undone, as marks take long to make. */
export function reset() {
  const was = { source: state.source, shared: state.choices.shared, ...own() };
  edit([...changesTo({}, {}), [ownPath("output"), ""]]);
  change({ undo: { ...was, leaves: JSON.stringify(order(state.source)) } });
}

export const canUndo = () => state.undo?.leaves === JSON.stringify(order(state.source));

export function undoReset() {
  edit([...changesTo(state.undo.shared, state.undo.options), [ownPath("output"), state.undo.output]]);
  change({ undo: null });
}

export const saveAs = (source, name) => edit([[["videos", keyOf(source), "output"], name]]);
export const tick = (paths, isTicked) => edit(paths.map((path) => [["ticked", path], isTicked]));
export const rememberPlace = () => edit([[ownPath("at"), state.place]]);

/** The folder and the video are each tab's own. A new tab begins with the last that any had. */
export function lookAt(view) {
  if (view.source !== undefined && view.source !== state.source) {
    const { at } = own(view.source);
    change({ place: at, window: { at, around: false }, preview: null, drawn: null, box: null });
  }
  change(view);
  sessionStorage.setItem(location.pathname, JSON.stringify({ folder: state.folder, source: state.source }));
  edit(Object.entries(view).map(([name, value]) => [[name], value]));
}

export function restore(choices) {
  const { folder, source } = JSON.parse(sessionStorage.getItem(location.pathname)) ?? choices;
  change({ choices, folder, source });
  change({ place: own().at, window: { at: own().at, around: false } });
}
