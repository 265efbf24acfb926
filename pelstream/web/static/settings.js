// The form. The everyday controls are in the page; all options are listed from pelstream's own declaration.

import { attempt } from "./alerts.js";
import {
  canUndo,
  choose,
  chosen,
  load,
  options,
  own,
  reset,
  saveAs,
  subjects,
  undoReset,
  usualFactor,
} from "./choices.js";
import { $, make, speak } from "./dom.js";
import { lastPlan } from "./plan.js";
import { ask, post } from "./server.js";
import { state, watch } from "./state.js";
import { flagTitle } from "./words.js";

const controls = () => document.querySelectorAll("[data-option]");

function field({ name, flag, help, metavar, repeatable }) {
  const [id, title] = [`option-${name}`, flagTitle(flag)];
  const explained = help
    .replace("Repeatable.", "One on each line.")
    .replace(/\[default: (.*)\]/, "Default: $1.");
  const hint = make("small", { id: `${id}-hint` }, `${explained} `, make("code", {}, flag));
  const [label, shape] = [
    make("label", { htmlFor: id }, title),
    { id, "data-option": name, "aria-describedby": hint.id },
  ];
  if (!metavar) {
    const box = make("input", { ...shape, type: "checkbox" });
    return make("div", { className: "switch" }, box, make("div", {}, label, hint));
  }
  const typed = { ...shape, placeholder: metavar, spellcheck: false };
  const input = repeatable
    ? make("textarea", { ...typed, rows: 2 })
    : make("input", { ...typed, type: "text" });
  return make("div", { className: "field" }, label, input, hint);
}

function listAll(declared) {
  const rest = declared.filter(({ name }) => !document.querySelector(`input[data-option="${name}"]`));
  for (const group of new Set(rest.map((each) => each.group))) {
    const fields = rest.filter((each) => each.group === group).map(field);
    $("more").append(make("fieldset", {}, make("legend", {}, group), ...fields));
  }
}

function valueIn(control) {
  if (control.type === "checkbox") return control.checked;
  const lines = control.value.split("\n").map((line) => line.trim());
  return control.type === "textarea" ? lines.filter(Boolean) : lines[0];
}

/** A value that the list lacks joins it. */
function select(list, value, label) {
  list.querySelector(".added")?.remove();
  if (![...list.options].some((each) => each.value === value)) {
    list.add(make("option", { value, className: "added" }, label), list.length - 1);
  }
  list.value = value;
}

function draw() {
  const all = chosen();
  for (const control of controls()) {
    const value = all[control.dataset.option] ?? "";
    if (control.type === "checkbox") control.checked = Boolean(value);
    else if (control.type === "radio") control.checked = control.value === value;
    else if (control.type === "select-one") select(control, value, value);
    else if (String(valueIn(control)) !== String(value)) control.value = [value].flat().join("\n");
  }
  const factor = all.factor ?? usualFactor();
  if (all.fps) select($("rate"), `fps ${all.fps}`, /^[\d.,/]+$/.test(all.fps) ? `${all.fps} fps` : all.fps);
  else select($("rate"), `factor ${factor}`, `${factor} times`);
  const [subject, other] = subjects();
  const name = other ? "" : own(subject).output;
  $("output").disabled = !subject || Boolean(other);
  if ($("output").value.trim() !== name) $("output").value = name;
  $("was-reset").hidden = !canUndo();
}

function openField(name) {
  $("more").open = true;
  $(`option-${name}`).focus();
  draw(); // the list goes back to what is chosen
}

function change(control) {
  const name = control.dataset.option;
  if (control.type === "select-one" && control.value === "other") return openField(name);
  const rival = valueIn(control) && { fps: "factor", factor: "fps" }[name];
  choose({ ...(rival && { [rival]: "" }), [name]: valueIn(control) });
}

function markWrong(name) {
  for (const control of controls()) control.ariaInvalid = control.dataset.option === name;
}

export async function loadSettings(file) {
  const loaded = await (await post(`load_settings?name=${encodeURIComponent(file.name)}`, file)).json();
  load(loaded.options);
  speak(`Loaded ${file.name}.`);
  if (loaded.left_out.length) throw new Error(`Loaded ${file.name}, but the page has no ${loaded.left_out}.`);
}

async function save() {
  const { text } = await ask("save_settings", { options: options() });
  const href = URL.createObjectURL(new Blob([text], { type: "application/toml" }));
  make("a", { href, download: "pelstream.toml" }).click();
}

export function setUpSettings() {
  listAll(state.site.options);
  for (const control of controls()) control.oninput = () => change(control);
  $("rate").oninput = () => {
    const [name, value] = $("rate").value.split(" ");
    if (value) choose({ fps: "", factor: "", [name]: value });
    else openField("fps");
  };
  $("output").oninput = () => saveAs(subjects()[0], $("output").value.trim());
  $("load").onclick = () => $("load-file").click();
  $("load-file").onchange = ({ target }) => {
    const [file] = target.files;
    attempt(() => loadSettings(file));
    target.value = "";
  };
  $("save").onclick = () => attempt(save);
  $("reset").onclick = () => attempt(reset);
  $("undo").onclick = () => {
    undoReset();
    $("reset").focus();
  };
  watch(() => [state.choices, state.source, state.undo], draw);
  watch(() => [lastPlan()?.option], markWrong);
}
