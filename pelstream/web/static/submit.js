// Hand renders to the server.

import { attempt, complain } from "./alerts.js";
import { order, subjects, tick } from "./choices.js";
import { $, button, make, refill, write } from "./dom.js";
import { inTurn } from "./place.js";
import { refresh } from "./queue.js";
import { ask } from "./server.js";
import { change, state, watch } from "./state.js";
import { askAboutTaken } from "./taken.js";

/** Those that are refused are all named, and stay ticked. */
async function submit() {
  const orders = subjects().map(order);
  const plans = await ask("plans", { orders });
  const isTaken = (plan, at) =>
    plan.taken || (plan.output && plans.findIndex((each) => each.output === plan.output) < at);
  const taken = plans.filter(isTaken).map((each) => each.output);
  const answer = taken.length ? await askAboutTaken(taken, orders.length > taken.length) : "skip";
  if (!answer) return;
  for (const [at, asked] of orders.entries()) {
    if (isTaken(plans[at], at) && answer === "skip") continue;
    try {
      await ask("render", { ...asked, if_taken: isTaken(plans[at], at) ? answer : "" });
      tick([asked.source], false);
    } catch (error) {
      const isNamed = orders.length === 1 || !error.status || error.message.includes(asked.source);
      complain(isNamed ? error : new Error(`${asked.source}: ${error.message}`));
    }
  }
  await refresh();
  $("renders").firstChild?.scrollIntoView({ block: "nearest" });
}

function draw(ticked, isReady) {
  const count = ticked.length;
  write($("render"), count ? `Render ${count} ticked video${count > 1 ? "s" : ""}` : "Render");
  $("render").disabled = !isReady;
  const chip = (path) =>
    make(
      "li",
      {},
      button(path, () => tick([path], false), { "aria-label": `Leave out ${path}` }),
    );
  refill($("ticked"), ticked.map(chip), $("render"));
}

export function setUpSubmit() {
  watch(
    () => [JSON.stringify(state.choices.ticked), Boolean(subjects()[0])],
    (ticked, isReady) => draw(JSON.parse(ticked), isReady),
  );
  watch(
    () => [state.isSubmitting],
    (isBusy) => $("render").setAttribute("aria-disabled", isBusy),
  );
  $("render").onclick = ({ detail }) => {
    if (state.isSubmitting || detail > 1) return;
    change({ isSubmitting: true });
    // Marks that were asked for before are part of it.
    const release = () => change({ isSubmitting: false });
    inTurn(() => void attempt(submit).then(release), release);
  };
}
