// Ask what the choices come to, and show the commands, the result to expect, or the mistakes.

import { attempt, complain, notice, onPage } from "./alerts.js";
import { order, subjects } from "./choices.js";
import { $, make, speak, typingPause, write } from "./dom.js";
import { factsOf } from "./facts.js";
import { ask, newest } from "./server.js";
import { change, state, watch } from "./state.js";
import * as words from "./words.js";

const nextPlan = newest();
const sources = () => [...new Set([...subjects(), state.source])];
const wanted = () => JSON.stringify(sources().map(order));

/** The newest that has come for a video, even if the choices have changed since. */
export const lastPlan = (source = state.source) => state.plans?.bySource.get(source);

async function replan(key) {
  const [signal, asked] = [nextPlan(), sources()];
  await new Promise((resolve) => setTimeout(resolve, typingPause()));
  try {
    const plans = await ask("plans", { orders: JSON.parse(key) }, signal);
    change({ plans: { key, bySource: new Map(plans.map((plan, at) => [asked[at], plan])) } });
  } catch (error) {
    complain(error);
  }
}

function outcome(plan, facts) {
  const seconds =
    plan.duration ?? (Math.min(plan.end ?? Infinity, facts.seconds) - plan.start) * plan.slowdown;
  const isKnown = seconds > 0 && ["start", "end"].every((name) => !plan.typed[name] || plan[name] !== null);
  const factor = plan.mends && facts.fields === "interlaced" ? 2 : plan.factor;
  const rate = words.rate(Math.min(plan.fps ?? facts.rate * factor, plan.most_fps ?? Infinity));
  return `${words.rate(facts.rate)} becomes ${rate}${isKnown ? `, ${words.length(seconds)} long` : ""}`;
}

function draw(_plans, isCurrent) {
  const all = subjects();
  const plans = all.map((source) => ({ source, ...lastPlan(source) }));
  const named = (source, text) => (all.length > 1 || source !== state.source ? `${source}: ${text}` : text);
  const wrong = plans.filter((each) => each.error);
  const isGeneral = wrong.length === all.length && new Set(wrong.map((each) => each.error)).size === 1;
  const problems = isGeneral ? [wrong[0].error] : wrong.map((each) => named(each.source, each.error));
  $("problem").replaceChildren(...problems.map((text) => make("p", {}, onPage(text))));
  const warnings = new Set(plans.flatMap((each) => each.warnings ?? []));
  $("warnings").replaceChildren(...[...warnings].map((text) => notice({ text, warning: true })));

  const commands = plans.flatMap((each) => each.command ?? []).join("\n");
  if (commands && commands !== $("command").textContent) {
    const pieces = commands.split(/([ \n])/); // a line breaks between words, not after a flag's dashes
    $("command").replaceChildren(...pieces.map((each) => (each.trim() ? make("span", {}, each) : each)));
  }
  $("command").classList.toggle("stale", !(commands && isCurrent));
  $("copy").disabled = !(commands && isCurrent);
  const [plan, facts] = [plans[0], all.length === 1 && factsOf(all[0])];
  $("output").placeholder = all.length > 1 ? "Each has its own name" : (plan.output ?? "");
  const name =
    plan.output && plan.output !== order(all[0]).output && order(all[0]).output ? `, as ${plan.output}` : "";
  write($("outcome"), plan.command && facts?.width ? outcome(plan, facts) + name : "");
}

async function copy() {
  await navigator.clipboard.writeText($("command").textContent);
  write($("copy"), "Copied");
  speak("The command is copied.");
  setTimeout(() => write($("copy"), "Copy"), 1500);
}

export function setUpPlan() {
  watch(() => [wanted(), state.listing], replan);
  watch(() => [state.plans, state.plans?.key === wanted(), state.facts, state.choices.ticked], draw);
  $("copy").onclick = () => attempt(copy);
}
