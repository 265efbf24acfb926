// Follow the renders and the other tabs' choices, and let the user steer the queue.

import { attempt, notice, onPage } from "./alerts.js";
import { expectChoices, send } from "./choices.js";
import { $, button, fill, make, speak, write } from "./dom.js";
import { ask } from "./server.js";
import { change, state, watch } from "./state.js";
import { askAboutTaken } from "./taken.js";
import * as words from "./words.js";

const OPEN = ["waiting", "running", "paused", "stopping"];
const NOT_BEGUN = ["waiting", "stopped"];
const isOpen = (render) => OPEN.includes(render.state);
const rows = new Map(); // by the render's number
let [timer, revision, asked] = [undefined, -1, 0];

function frames({ done, total }) {
  return total ? `${done} of ${Math.max(total, done)} frames` : `${done} frames`;
}

function news(render) {
  const { compiled, done, left, kept, error, rate, seconds, bytes, gone, segments } = render;
  const changed = gone ? ". That file has since been replaced or removed" : "";
  switch (render.state) {
    case "waiting":
    case "stopping":
      return words.capital(render.state);
    case "paused":
      return done ? `Paused at ${frames(render)}` : "Paused";
    case "stopped":
      return `Stopped when pelstream ended. It will ${segments ? "go on from its finished segments" : "start from the beginning"}`;
    case "failed":
      return `Failed: ${onPage(error ?? "")}`;
    case "cancelled":
      return kept ? `Cancelled. The work so far is in ${kept}${changed}` : "Cancelled";
    case "done":
      return `Done: ${words.rate(rate ?? 0)} · ${words.length(seconds ?? 0)} · ${words.bytes(bytes ?? 0)}${changed}`;
  }
  if (Number.isFinite(compiled)) return words.COMPILING;
  if (!done) return "Starting";
  return left === null ? frames(render) : `${frames(render)} · ${words.clock(Math.ceil(left))} left`;
}

async function goOn(renders) {
  const taken = [];
  const failures = [];
  const tryWith = (render, answer) =>
    ask("go_on", { number: render.number, if_taken: answer }).catch((error) => {
      if (error.status === 409 && !answer) taken.push(render);
      else failures.push(`${render.output}: ${error.message}`);
    });
  for (const render of renders) await tryWith(render, "");
  const names = taken.map((each) => each.output);
  const answer = taken.length && (await askAboutTaken(names, false));
  for (const render of answer ? taken : []) await tryWith(render, answer);
  change({ alerts: failures });
}

const act = (action) => () => attempt(action).then(refresh);

/** What can be done with a render, by each button's words. The first says whether it shows. */
function actions(render) {
  const { number, state: stage } = render;
  const queued = state.renders.filter((each) => NOT_BEGUN.includes(each.state));
  const [place, tell] = [queued.indexOf(render), (route, more) => () => ask(route, { number, ...more })];
  return [
    [place >= 0 && queued.length > 1, "Earlier", tell("move", { earlier: true }), place === 0],
    [place >= 0 && queued.length > 1, "Later", tell("move", { earlier: false }), place === queued.length - 1],
    stage === "running"
      ? [true, "Pause", tell("pause")]
      : [
          ["paused", "stopped", "failed"].includes(stage),
          stage === "failed" ? "Try again" : "Continue",
          () => goOn([render]),
        ],
    isOpen(render)
      ? [true, "Cancel", tell("cancel")]
      : [true, stage === "stopped" ? "Discard" : "Clear", tell("forget", { discard: stage === "stopped" })],
  ];
}

/** A row is changed in place, so that it keeps the keyboard's focus. */
function row(first) {
  const [name, line, bar] = [make("strong"), make("p", { className: "quiet" }), make("progress")];
  const [notices, link] = [
    make("ul", { className: "notices" }),
    make("a", { href: `results/${first.number}`, target: "_blank" }),
  ];
  const buttons = actions(first).map(() => button(""));
  const head = make(
    "div",
    { className: "row" },
    make("div", { className: "grow" }, name, line),
    make("div", { className: "row" }, link, ...buttons),
  );
  let was = first;

  function update(render) {
    write(name, render.output);
    write(line, news(render));
    line.classList.toggle("failure", render.state === "failed");
    actions(render).forEach(([isShown, text, action, isIdle = false], at) => {
      write(buttons[at], text);
      // The second half of a double click must not press what has taken the button's place.
      const onclick = ({ detail }) => detail > 1 || act(action)();
      Object.assign(buttons[at], {
        hidden: !isShown,
        onclick,
        ariaLabel: `${text} ${render.output}`,
        ariaDisabled: isIdle,
      });
    });
    write(link, render.state === "done" ? "Open the result" : "Open that part");
    link.hidden = !render.link;
    Object.assign(bar, {
      hidden: !["running", "paused"].includes(render.state),
      ariaLabel: `Progress of ${render.output}`,
    });
    fill(bar, render.compiled ?? (render.done || NaN) / (render.total ?? NaN));
    if (notices.children.length !== render.notices.length)
      notices.replaceChildren(...render.notices.map(notice));
    if (isOpen(was) && !isOpen(render)) speak(`${render.output}: ${news(render)}`);
    was = render;
  }

  return { element: make("li", {}, head, bar, notices), update };
}

/** Those to come in the order of their turns, and then the rest with the newest first. */
function draw(renders) {
  const toCome = renders.filter((each) => isOpen(each) || each.state === "stopped");
  const inHand = toCome.filter((each) => !NOT_BEGUN.includes(each.state));
  const shown = [...new Set([...inHand, ...toCome, ...renders.slice().reverse()])];
  const focused = $("renders").contains(document.activeElement) && document.activeElement;
  for (const [number, { element }] of rows) {
    if (renders.some((each) => each.number === number)) continue;
    element.remove();
    rows.delete(number);
  }
  shown.forEach((render, at) => {
    if (!rows.has(render.number)) rows.set(render.number, row(render));
    const { element, update } = rows.get(render.number);
    update(render);
    if ($("renders").children[at] !== element)
      $("renders").insertBefore(element, $("renders").children[at] ?? null);
  });
  if (focused && focused !== document.activeElement) (focused.isConnected ? focused : $("render")).focus();
  $("no-renders").hidden = renders.length > 0;
  $("go-on").hidden = renders.filter((each) => each.state === "stopped").length < 2;
}

function title() {
  const inHand = state.renders.find((each) => ["running", "paused"].includes(each.state));
  const waiting = state.renders.filter((each) => each.state === "waiting").length;
  if (!inHand) {
    const ended = state.renders
      .filter((each) => state.followed.includes(each.number))
      .map((each) => each.state);
    return waiting ? [] : ended.includes("failed") ? ["Failed"] : ended.includes("done") ? ["Done"] : [];
  }
  const share = `${Math.min(Math.floor((100 * inHand.done) / inHand.total) || 0, 99)}%`;
  return [
    inHand.state === "paused" ? `Paused at ${share}` : share,
    ...(waiting ? [`${waiting} waiting`] : []),
  ];
}

/** The renders whose end the title tells of: all that have come since the queue was last empty. */
function followed(renders) {
  const isNew = (render) =>
    isOpen(render) || (state.hasNews && !state.renders.some((each) => each.number === render.number));
  const fresh = renders.filter(isNew).map((each) => each.number);
  return [...new Set([...(state.renders.some(isOpen) || !fresh.length ? state.followed : []), ...fresh])];
}

export async function refresh() {
  const [takeChoices, turn] = [expectChoices(), ++asked];
  const reply = await ask("news", { revision }).catch(() => null);
  if (turn !== asked) return;
  if (reply) {
    const { renders, trouble, choices } = reply;
    change({ renders, trouble, followed: followed(renders), hasNews: true });
    if (choices && takeChoices(choices)) revision = reply.revision;
    send();
  }
  change({ isGone: !reply });
  clearTimeout(timer);
  if (!state.hasQuit) timer = setTimeout(refresh, state.renders.some(isOpen) ? 400 : 2000);
}

async function quit() {
  if (state.renders.some(isOpen) && !confirm("Stop the renders and quit? You can continue them next time."))
    return;
  await ask("quit");
  change({ hasQuit: true, isPlaying: false, renders: [] });
}

export function setUpQueue() {
  $("quit").onclick = () => attempt(quit);
  watch(
    () => [state.hasQuit],
    (hasQuit) => {
      document.querySelector("main").hidden = $("quit").hidden = hasQuit;
      $("ended").hidden = !hasQuit;
    },
  );
  watch(() => [state.renders], draw);
  watch(
    () => [[...title(), "pelstream"].join(" · ")],
    (text) => {
      document.title = text;
    },
  );
  $("go-on").onclick = act(() => goOn(state.renders.filter((each) => each.state === "stopped")));
  addEventListener("focus", refresh);
  refresh();
}
