// All that the page shows is drawn from this one state. A reply is stored with the key of what was asked,
// and is used only while that is still what the page would ask, so a late one can change nothing.

export const state = {
  site: null, // what pelstream says of itself
  choices: { shared: {}, videos: {}, ticked: [] }, // these are the same in every tab
  undo: null, // the choices before Reset, and after it
  folder: "",
  listing: null,
  stamps: {}, // by path; one changes when its file does
  facts: {}, // by `readingKey`
  plans: null,

  source: "",
  place: 0, // seconds into the video; null until pelstream has read a time that was typed
  window: { at: 0, around: false }, // the part to preview
  isPlaying: !matchMedia("(prefers-reduced-motion: reduce)").matches,
  thumbnails: null,
  making: null, // how the newest preview is getting on
  preview: null, // the newest whose times are known, with its frames so far
  numbered: null, // the input's own pictures that have been met
  drawn: null, // the frame on the canvas
  box: null, // a region in the making, by two corners

  renders: [],
  hasNews: false, // of the renders
  followed: [], // the numbers of those whose end the tab's title tells of
  isSubmitting: false,
  alerts: [],
  trouble: null, // with keeping the queue
  dismissed: null, // the trouble that the user has seen
  isGone: false,
  hasQuit: false,
};

const watchers = [];
let isDue = false;

function settle() {
  isDue = false;
  for (const watcher of watchers) {
    const now = watcher.select();
    if (watcher.last?.every((each, at) => Object.is(each, now[at]))) continue;
    watcher.last = now;
    watcher.effect(...now);
  }
}

/** Values are replaced, never altered, so that watchers can tell. */
export function change(values = {}) {
  Object.assign(state, values);
  if (!isDue) queueMicrotask(settle);
  isDue = true;
}

/** `effect` is called with the values that `select` lists, whenever one of them is new. */
export function watch(select, effect) {
  watchers.push({ select, effect });
  change();
}
