// Ask what the choices come to, and show the command, the result to expect, or the mistake.

import { announce, choices, on, order } from "./choices.js";
import { $, complain, make, settled, speak, write } from "./dom.js";
import { ask, newest } from "./server.js";
import { markWrong } from "./settings.js";
import * as words from "./words.js";

const nextPlan = newest();
let [plan, facts] = [null, null];

function showOutcome() {
  $("render").disabled = !(choices.source || choices.ticked.length);
  const count = choices.ticked.length;
  write($("render"), count ? `Render ${count} ticked video${count > 1 ? "s" : ""}` : "Render");
  if (!(plan && facts?.width) || count) return write($("outcome"), "");
  const seconds = (Math.min(plan.end ?? Infinity, facts.seconds) - plan.start) * plan.slowdown;
  const isKnown = seconds > 0 && ["start", "end"].every((name) => !plan.typed[name] || plan[name] !== null);
  const rate = words.rate(plan.fps ?? facts.rate * plan.factor);
  write(
    $("outcome"),
    `${words.rate(facts.rate)} becomes ${rate}${isKnown ? `, ${words.length(seconds)} long` : ""}`,
  );
}

async function replan() {
  let problem = null;
  try {
    plan = await ask("plan", order(), nextPlan());
    const pieces = plan.command.split(/( )/); // a line breaks between words, not after a flag's dashes
    $("command").replaceChildren(...pieces.map((each) => (each === " " ? each : make("span", {}, each))));
    $("output").placeholder = plan.output;
  } catch (error) {
    if (error.name === "AbortError") return;
    [plan, problem] = [null, error];
  }
  write($("problem"), problem?.message ?? "");
  markWrong(problem?.option);
  $("command").classList.toggle("stale", !plan);
  $("copy").disabled = !plan;
  showOutcome();
  announce(plan ? "plan" : "problem", plan ?? problem);
}

async function copy() {
  await navigator.clipboard.writeText($("command").textContent);
  write($("copy"), "Copied");
  speak("The command is copied.");
  setTimeout(() => write($("copy"), "Copy"), 1500);
}

export function setUpPlan() {
  // A value that is being typed is seldom right yet.
  const afterTyping = settled(400, replan);
  on("options", () =>
    document.activeElement.matches("#more :is([type=text], textarea)") ? afterTyping() : replan(),
  );
  on("ticked", showOutcome);
  on("facts", (learnt) => {
    facts = learnt;
    showOutcome();
  });
  $("copy").onclick = () => copy().catch(complain);
}
