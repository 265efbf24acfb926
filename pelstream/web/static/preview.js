// The picked video: its facts, its strip of thumbnails, and two seconds of it under the chosen options.

import { announce, choices, choose, on, options, own, reading, remember } from "./choices.js";
import { $, make, notice, settled, write } from "./dom.js";
import { describe, learn } from "./facts.js";
import * as player from "./player.js";
import { follow, newest } from "./server.js";
import { showProgress, showStatus } from "./status.js";
import { baseName, clock } from "./words.js";

const [nextLook, nextPreview] = [newest(), newest()];
let [looked, previewed] = ["", ""];
let [facts, plan, stutters] = [null, null, false];
let [part, length] = [[0, 0], 0]; // seconds: what is previewed, and the whole video

function showStrip() {
  const percent = (seconds) => `${length ? Math.min((100 * seconds) / length, 100) : 0}%`;
  const end = Math.min(part[1], length);
  Object.assign($("window").style, { left: percent(part[0]), width: percent(end - part[0]) });
  $("lead").style.width = percent(plan?.start ?? 0);
  $("tail").style.left = plan?.end ? percent(plan.end) : "100%";
  Object.assign($("seek"), { max: length, value: part[0], ariaValueText: clock(part[0], 1) });
  if (document.activeElement !== $("go")) $("go").value = clock(part[0], 2);
}

function showFacts(learnt) {
  facts = learnt;
  $("facts").replaceChildren(...(facts?.width ? describe(facts) : []));
  showAdvice();
  announce("facts", facts);
}

function showAdvice() {
  $("advice").hidden = !(facts?.repeats || stutters) || Boolean(options().animation || options().dedup);
}

async function look() {
  if (looked === (looked = JSON.stringify(reading()))) return;
  const signal = nextLook();
  for (const old of $("thumbnails").children) URL.revokeObjectURL(old.src);
  $("thumbnails").replaceChildren();
  showFacts(null);
  await learn(choices.source, showFacts, signal);
  try {
    for await (const { jpeg, of } of follow("thumbnails", reading(), signal)) {
      if (!jpeg) continue;
      $("thumbnails").append(make("img", { src: URL.createObjectURL(jpeg), alt: "" }));
      $("thumbnails").lastChild.style.width = `${100 / of}%`;
    }
  } catch {
    // The preview meets the same fault, and names it.
  }
}

async function preview() {
  const { start, end, ...chosen } = options(); // any place can be previewed
  const asked = { source: choices.source, options: chosen };
  if (previewed === (previewed = JSON.stringify([asked, own().at]))) return;
  const signal = nextPreview();
  let [take, hasFrames] = [null, false];
  player.hold();
  $("stage").ariaBusy = true;
  $("notices").replaceChildren();
  showStatus("Making the preview", null);
  try {
    for await (const message of follow("preview", { ...asked, at: own().at }, signal)) {
      if (message.kind === "excerpt") {
        [take, part, length] = [player.load(message), [message.start, message.end], message.length];
        showStrip();
      } else if (message.kind === "notice") {
        if (message.text.includes("--animation")) stutters = true;
        else $("notices").append(notice(message));
        showAdvice();
      } else if (message.kind === "progress") {
        if (!hasFrames) showProgress(message, "Making the preview");
      } else {
        take(message);
        if (!hasFrames && (hasFrames = message.kind === "after")) showStatus("");
      }
    }
  } catch (error) {
    if (signal.aborted) return;
    previewed = "";
    player.clear();
    showStatus(
      error.name === "AbortError" ? "Another tab is making a preview." : `No preview: ${error.message}`,
    );
  }
  $("stage").ariaBusy = false;
}

function seek(at) {
  own().at = at;
  remember();
  if (plan) preview();
}

function slide(at) {
  const start = Math.min(Math.max(at, 0), length);
  part = [start, start + part[1] - part[0]];
  showStrip();
  seekSoon();
}

const seekSoon = settled(150, () => {
  previewed = "";
  seek(part[0]);
});

export function setUpPreview() {
  on("picked", () => {
    nextPreview();
    [previewed, part, length, plan, stutters] = ["", [0, 0], 0, null, false];
    write($("title"), baseName(choices.source));
    $("tools").disabled = false;
    player.clear();
  });
  on("plan", (made) => {
    plan = made;
    if (!choices.source) return;
    look();
    preview();
    showAdvice();
    showStrip();
  });
  on("problem", (problem) => {
    plan = null;
    if (choices.source && !player.shownFrame()) showStatus(`No preview: ${problem.message}`);
  });
  $("seek").oninput = () => slide(Number($("seek").value));
  $("seek").onkeydown = (event) => {
    const seconds = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
    if (!seconds) return;
    event.preventDefault();
    slide(part[0] + seconds);
  };
  $("animate").onclick = () => {
    choose({ animation: true });
    $("picture").focus();
  };
  $("go").onchange = () => seek($("go").value.trim() || 0);
}
