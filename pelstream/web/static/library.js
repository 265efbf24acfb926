// The list of folders and videos.

import { announce, choices, on, pick, remember } from "./choices.js";
import { $, button, complain, make } from "./dom.js";
import { describe, isKnown, learn } from "./facts.js";
import { ask, newest } from "./server.js";

const nextListing = newest();
let listed = "";

function showFacts(opener, signal) {
  const line = opener.querySelector("small");
  const show = (facts) => {
    line.classList.toggle("failure", Boolean(facts.error));
    line.replaceChildren(...(facts.error ? ["Cannot be read"] : describe(facts)));
  };
  return learn(opener.source, show, signal);
}

/** Videos are looked at one by one as they scroll into view, so that a picked one never waits long. */
function lookAtEach(signal) {
  let turn = Promise.resolve();
  const watcher = new IntersectionObserver((sightings) => {
    for (const { target } of sightings.filter((each) => each.isIntersecting)) {
      watcher.unobserve(target);
      turn = turn.then(() => signal.aborted || showFacts(target, signal));
    }
  });
  signal.addEventListener("abort", () => watcher.disconnect());
  return watcher;
}

function tick(path, isTicked) {
  choices.ticked = choices.ticked.filter((each) => each !== path).concat(isTicked ? [path] : []);
  remember();
  announce("ticked");
}

function row({ kind, name, path, count }, watcher) {
  if (kind === "folder")
    return make(
      "li",
      {},
      button(name, () => enter(path), { className: "folder" }),
    );
  const title = kind === "images" ? `${name} (${count} images)` : name;
  const opener = button(title, () => pick(path), { source: path });
  opener.append(make("small", {}, "…"));
  if (isKnown(path)) showFacts(opener);
  else watcher.observe(opener);
  const onchange = (event) => tick(path, event.target.checked);
  const box = { type: "checkbox", source: path, onchange, title: "Tick several to render them all" };
  return make("li", {}, opener, make("input", { ...box, "aria-label": `Tick ${title}` }));
}

function showChosen() {
  for (const each of $("entries").querySelectorAll("button"))
    each.ariaCurrent = each.source === choices.source;
  for (const each of $("entries").querySelectorAll("input"))
    each.checked = choices.ticked.includes(each.source);
}

function crumbs() {
  const names = choices.folder ? choices.folder.split("/") : [];
  const links = names.map((name, at) => button(name, () => enter(names.slice(0, at + 1).join("/"))));
  return links.length ? [button("Top", () => enter("")), ...links.flatMap((link) => ["›", link])] : [];
}

async function enter(folder) {
  await list(folder);
  ($("entries").querySelector("button") ?? $("add")).focus();
}

export async function list(folder = choices.folder) {
  let entries;
  try {
    entries = await ask("listing", { folder });
  } catch (error) {
    return folder && folder === choices.folder ? list("") : complain(error); // it may have been deleted
  }
  if (listed === (listed = JSON.stringify([folder, entries]))) return;
  const [watcher, focused] = [lookAtEach(nextListing()), document.activeElement];
  if (choices.folder !== folder) {
    choices.folder = folder;
    remember();
  }
  $("crumbs").replaceChildren(...crumbs());
  $("entries").replaceChildren(...entries.map((entry) => row(entry, watcher)));
  $("no-entries").hidden = entries.length > 0;
  showChosen();
  const same = [...$("entries").querySelectorAll(focused.tagName)].find(
    (each) => each.source === focused.source,
  );
  if (focused.source) same?.focus();
}

export function setUpLibrary() {
  on("picked", showChosen);
  on("ticked", showChosen);
  on("rendered", () => list());
  addEventListener("focus", () => list());
  list();
}
