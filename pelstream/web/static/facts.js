// What pelstream says of each video, and the picked one's thumbnails.

import { reading, readingKey } from "./choices.js";
import { $, make, typingPause, write } from "./dom.js";
import { follow, newest } from "./server.js";
import { change, state, watch } from "./state.js";
import * as words from "./words.js";

const nextLook = newest();

/** Repeats take longer to find, and come later. A failure is `{ error }`. */
export const factsOf = (source = state.source) => state.facts[readingKey(source)];

export async function learn(source, signal) {
  const key = readingKey(source);
  const add = (more) => change({ facts: { ...state.facts, [key]: { ...state.facts[key], ...more } } });
  if (state.facts[key]?.repeats !== undefined) return;
  try {
    for await (const message of follow("facts", reading(source), signal)) {
      if (message.kind === "facts") add({ ...message, error: null });
    }
  } catch (error) {
    if (error.name !== "AbortError" && !state.facts[key]?.width) add({ error: error.message });
  }
}

export function describe(facts) {
  const noticed = [
    facts.fields === "interlaced" && ["interlaced", "Each field becomes a whole frame."],
    facts.fields === "telecined" && ["telecined film", "The film's own frames are recovered."],
    facts.repeats && ["repeated frames", "Turn on Animation, or the motion will stutter."],
    facts.hdr && [`HDR (${facts.hdr})`, "The render stays HDR, unless it is to play everywhere."],
    facts.depth > 8 && !facts.hdr && [`${facts.depth}-bit`, "The render keeps this depth where it can."],
  ];
  return [
    `${facts.width}×${facts.height} · ${words.rate(facts.rate)} · ${words.length(facts.seconds)} `,
    ...noticed.filter(Boolean).map(([text, title]) => make("span", { className: "badge", title }, text)),
  ];
}

async function look(key) {
  const signal = nextLook();
  for (const old of state.thumbnails ?? []) URL.revokeObjectURL(old.src);
  change({ thumbnails: null });
  if (!key) return;
  await new Promise((resolve) => setTimeout(resolve, typingPause()));
  try {
    signal.throwIfAborted();
    await learn(state.source, signal);
    for await (const { jpeg, of } of follow("thumbnails", reading(), signal)) {
      if (jpeg) change({ thumbnails: [...(state.thumbnails ?? []), { src: URL.createObjectURL(jpeg), of }] });
    }
  } catch {
    // The preview meets the same fault, and names it.
  }
}

export function setUpFacts() {
  watch(() => [state.listing && state.source && readingKey()], look);
  watch(
    () => [state.source, factsOf()],
    (source, facts) => {
      write($("title"), source ? words.baseName(source) : "Preview");
      $("facts").replaceChildren(...(facts?.width ? describe(facts) : []));
    },
  );
}
