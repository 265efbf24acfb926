// What pelstream says of each video.

import { reading } from "./choices.js";
import { make } from "./dom.js";
import { follow } from "./server.js";
import * as words from "./words.js";

const known = new Map();

export const isKnown = (source) => known.has(JSON.stringify(reading(source)));

/** `show` is called as facts arrive, as repeats take longer to find. A failure is `{ error }`. */
export async function learn(source, show, signal) {
  const key = JSON.stringify(reading(source));
  if (known.has(key)) return show(known.get(key));
  const facts = {};
  try {
    for await (const message of follow("facts", reading(source), signal)) {
      if (message.kind === "facts") show(Object.assign(facts, message));
    }
    known.set(key, facts);
  } catch (error) {
    if (error.name !== "AbortError" && !facts.width) show({ error: error.message });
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
