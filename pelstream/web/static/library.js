// The list of folders and videos.

import { attempt, complain } from "./alerts.js";
import { lookAt, tick, withStamps } from "./choices.js";
import { $, button, make } from "./dom.js";
import { describe, factsOf, learn } from "./facts.js";
import { ask, newest } from "./server.js";
import { change, state, watch } from "./state.js";

const [nextListing, nextLooks] = [newest(), newest()];
const videos = () => state.listing?.entries.filter((each) => each.kind !== "folder") ?? [];

/** Videos are looked at one by one as they scroll into view, so that a picked one never waits long. */
function lookAtEach(signal) {
  let turn = Promise.resolve();
  const watcher = new IntersectionObserver((sightings) => {
    for (const { target } of sightings.filter((each) => each.isIntersecting)) {
      watcher.unobserve(target);
      turn = turn.then(() => signal.aborted || learn(target.source, signal));
    }
  });
  signal.addEventListener("abort", () => watcher.disconnect());
  return watcher;
}

function row({ kind, name, path, count }, watcher) {
  if (kind === "folder") {
    const opener = button(name, () => enter(path), { className: "folder" });
    return make("li", {}, opener);
  }
  const title = kind === "images" ? `${name} (${count} images)` : name;
  const opener = button(title, () => attempt(() => lookAt({ source: path })), { source: path });
  opener.append(make("small", {}, "…"));
  watcher.observe(opener);
  const onchange = (event) => tick([path], event.target.checked);
  const box = { type: "checkbox", source: path, onchange, title: "Tick several to render them all" };
  return make("li", {}, opener, make("input", { ...box, "aria-label": `Tick ${title}` }));
}

function crumbs(folder) {
  const names = folder ? folder.split("/") : [];
  const links = names.map((name, at) => button(name, () => enter(names.slice(0, at + 1).join("/"))));
  return links.length ? [button("Top", () => enter("")), ...links.flatMap((link) => ["›", link])] : [];
}

function drawRows(listing) {
  if (!listing) return;
  const [watcher, focused] = [lookAtEach(nextLooks()), document.activeElement];
  $("crumbs").replaceChildren(...crumbs(listing.folder));
  $("entries").replaceChildren(...listing.entries.map((entry) => row(entry, watcher)));
  $("no-entries").hidden = listing.entries.length > 0;
  const alike = focused?.source ? [...$("entries").querySelectorAll(focused.tagName)] : [];
  alike.find((each) => each.source === focused.source)?.focus();
}

function drawChosen() {
  const { ticked } = state.choices;
  for (const opener of $("entries").querySelectorAll("button:not(.folder)")) {
    const [facts, line] = [factsOf(opener.source), opener.querySelector("small")];
    opener.ariaCurrent = opener.source === state.source;
    opener.nextSibling.checked = ticked.includes(opener.source);
    if (line.facts === facts) continue;
    line.facts = facts;
    line.classList.toggle("failure", Boolean(facts?.error));
    line.replaceChildren(...(facts?.error ? ["Cannot be read"] : facts ? describe(facts) : ["…"]));
  }
  $("tick-all").ariaDisabled = videos().every((each) => ticked.includes(each.path));
  $("tick-none").ariaDisabled = !ticked.length;
}

async function enter(folder) {
  lookAt({ folder });
  await list();
  ($("entries").querySelector("button") ?? $("add")).focus();
}

/** Also for the picked video's folder, so that a change to that video is noticed from anywhere. */
export async function list() {
  const [folder, signal] = [state.folder, nextListing()];
  const home = state.source.split("/").slice(0, -1).join("/");
  try {
    const entries = await ask("listing", { folder }, signal);
    const beside =
      home === folder || !state.source ? [] : await ask("listing", { folder: home }, signal).catch(() => []);
    signal.throwIfAborted();
    const isNew = JSON.stringify({ folder, entries }) !== JSON.stringify(state.listing);
    change({ stamps: withStamps([...beside, ...entries]), ...(isNew && { listing: { folder, entries } }) });
  } catch (error) {
    if (folder && error.status)
      await enter(""); // it may have been deleted
    else complain(error);
  }
}

export function setUpLibrary() {
  watch(() => [state.listing], drawRows);
  watch(() => [state.listing, state.facts, state.choices, state.source], drawChosen);
  const ends = () =>
    state.renders.filter((each) => each.stamp || each.state === "done").map((each) => each.number);
  watch(() => [String(ends())], list);
  addEventListener("focus", list);
  const paths = () => videos().map((each) => each.path);
  $("tick-all").onclick = () => tick(paths(), true);
  $("tick-none").onclick = () => tick(state.choices.ticked, false);
}
