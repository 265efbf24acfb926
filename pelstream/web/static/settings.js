// The form. The everyday controls are in the page; all options are listed from pelstream's own declaration.

import { announce, choices, choose, chooseOnly, on, options, own, remember } from "./choices.js";
import { $, complain, make, speak } from "./dom.js";
import { ask, post } from "./server.js";
import { capital } from "./words.js";

const controls = () => document.querySelectorAll("[data-option]");

function field({ name, flag, help, metavar, repeatable }) {
  const [id, title] = [
    `option-${name}`,
    capital(
      flag
        .slice(2)
        .replaceAll("-", " ")
        .replace(/fps|crf/, (short) => short.toUpperCase()),
    ),
  ];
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

function valueOf(control) {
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

function show() {
  const chosen = options();
  for (const control of controls()) {
    const value = chosen[control.dataset.option] ?? "";
    if (control.type === "checkbox") control.checked = Boolean(value);
    else if (control.type === "radio") control.checked = control.value === value;
    else if (control.type === "select-one") select(control, value, value);
    else if (String(valueOf(control)) !== String(value)) control.value = [value].flat().join("\n");
  }
  if ($("output").value.trim() !== own().output) $("output").value = own().output;
}

function showRate({ typed, factor }) {
  if (typed.fps) select($("rate"), `fps ${typed.fps}`, `${typed.fps} fps`);
  else select($("rate"), `factor ${typed.factor ?? factor}`, `${typed.factor ?? factor} times`);
}

function openField(name) {
  $("more").open = true;
  $(`option-${name}`).focus();
  announce("options"); // the list goes back to what is chosen
}

function change(control) {
  const name = control.dataset.option;
  if (control.type === "select-one" && control.value === "other") return openField(name);
  const rival = valueOf(control) && { fps: "factor", factor: "fps" }[name];
  choose({ ...(rival && { [rival]: "" }), [name]: valueOf(control) });
}

export function markWrong(name) {
  for (const control of controls()) control.ariaInvalid = control.dataset.option === name;
}

export async function loadSettings(file) {
  const loaded = await (await post(`load_settings?name=${encodeURIComponent(file.name)}`, file)).json();
  chooseOnly(loaded.options);
  speak(`Loaded ${file.name}.`);
  if (loaded.left_out.length) throw new Error(`Loaded ${file.name}, but the page has no ${loaded.left_out}.`);
}

async function save() {
  const { text } = await ask("save_settings", { options: options() });
  const href = URL.createObjectURL(new Blob([text], { type: "application/toml" }));
  make("a", { href, download: "pelstream.toml" }).click();
}

export function setUpSettings(declared) {
  listAll(declared);
  for (const control of controls()) control.oninput = () => change(control);
  $("rate").oninput = () => {
    const [name, value] = $("rate").value.split(" ");
    if (value) choose({ fps: "", factor: "", [name]: value });
    else openField("fps");
  };
  $("output").oninput = () => {
    own().output = $("output").value.trim();
    remember();
    announce("options");
  };
  $("load").onclick = () => $("load-file").click();
  $("load-file").onchange = ({ target }) => {
    loadSettings(target.files[0]).catch(complain);
    target.value = "";
  };
  $("save").onclick = () => save().catch(complain);
  $("reset").onclick = () => chooseOnly({});
  on("options", () => {
    $("output").disabled = !choices.source;
    show();
  });
  on("plan", showRate);
}
