// Hand renders to the server, and follow them.

import { announce, choices, order, remember } from "./choices.js";
import { $, button, complain, fill, make, notice, speak, write } from "./dom.js";
import { ask, GONE } from "./server.js";
import { COMPILING } from "./status.js";
import * as words from "./words.js";

const OPEN = ["waiting", "running", "stopping"];
const rows = new Map(); // by the render's number
let timer;

function askAboutTaken(text) {
  write($("taken-text"), `${text}.`);
  $("taken").returnValue = "";
  $("taken").showModal();
  return new Promise((resolve) => ($("taken").onclose = () => resolve($("taken").returnValue)));
}

async function submit(asked) {
  try {
    await ask("render", asked);
  } catch (error) {
    if (error.status !== 409) throw error;
    const answer = await askAboutTaken(error.message);
    if (answer) await ask("render", { ...asked, if_taken: answer });
  }
}

async function render() {
  const orders = (choices.ticked.length ? choices.ticked : [choices.source]).map((source) => order(source));
  for (const asked of orders) {
    try {
      await submit(asked);
    } catch (error) {
      complain(error);
    }
    await refresh();
  }
  choices.ticked = [];
  remember();
  announce("ticked");
  $("renders").firstChild?.scrollIntoView({ block: "nearest" });
}

function news({ state, compiled, done, total, left, kept, error, rate, seconds, bytes }) {
  if (state === "waiting") return "Waiting";
  if (state === "stopping") return "Stopping";
  if (state === "failed") return `Failed: ${error}`;
  if (state === "cancelled") return kept ? `Cancelled. The work so far is in ${kept}` : "Cancelled";
  if (state === "done") return `Done: ${words.rate(rate)} · ${words.length(seconds)} · ${words.bytes(bytes)}`;
  if (Number.isFinite(compiled)) return COMPILING;
  if (!done) return "Starting";
  const frames = total ? `${done} of ${Math.max(total, done)} frames` : `${done} frames`;
  return left === null ? frames : `${frames} · ${words.clock(Math.ceil(left))} left`;
}

/** A row is changed in place, so that it keeps the keyboard's focus. */
function row({ number, output }) {
  const [line, bar] = [
    make("p", { className: "quiet" }),
    make("progress", { "aria-label": `Progress of ${output}` }),
  ];
  const [notices, link] = [
    make("ul", { className: "notices" }),
    make("a", { href: `results/${number}`, target: "_blank" }),
  ];
  let state = null;
  const action = button("", () =>
    ask(OPEN.includes(state) ? "cancel" : "forget", { number }).then(refresh, complain),
  );
  const names = make("div", { className: "grow" }, make("strong", {}, output), line);
  const element = make("li", {}, make("div", { className: "row" }, names, link, action), bar, notices);
  $("renders").prepend(element);

  function update(latest) {
    const hasEnded = OPEN.includes(state) && !OPEN.includes(latest.state);
    const hasChanged = state !== latest.state;
    state = latest.state;
    write(line, news(latest));
    line.classList.toggle("failure", state === "failed");
    write(action, OPEN.includes(state) ? "Cancel" : "Clear");
    action.ariaLabel = `${action.textContent} ${output}`;
    write(link, state === "done" ? "Open the result" : "Open that part");
    [link.hidden, bar.hidden] = [!latest.link, state !== "running"];
    fill(bar, latest.compiled ?? (latest.done || NaN) / (latest.total ?? NaN));
    notices.append(...latest.notices.slice(notices.children.length).map(notice));
    if (hasEnded) speak(`${output}: ${news(latest)}`);
    if (hasChanged && !OPEN.includes(state)) announce("rendered");
  }

  return { element, update };
}

function show(renders) {
  for (const each of renders) {
    if (!rows.has(each.number)) rows.set(each.number, row(each));
    rows.get(each.number).update(each);
  }
  for (const [number, { element }] of rows) {
    if (renders.some((each) => each.number === number)) continue;
    if (element.contains(document.activeElement)) $("render").focus();
    element.remove();
    rows.delete(number);
  }
  $("no-renders").hidden = renders.length > 0;
  const running = renders.find((each) => each.state === "running" && each.total);
  document.title = running
    ? `${Math.min(Math.floor((100 * running.done) / running.total), 99)}% · pelstream`
    : "pelstream";
}

async function refresh() {
  let isBusy = false;
  try {
    const renders = await ask("queue");
    show(renders);
    isBusy = renders.some((each) => OPEN.includes(each.state));
    if ($("alert-text").textContent === GONE) $("alert").hidden = true;
  } catch {
    complain(new Error(GONE));
  }
  clearTimeout(timer);
  timer = setTimeout(refresh, isBusy ? 400 : 3000);
}

export function setUpQueue() {
  $("render").onclick = render;
  refresh();
}
