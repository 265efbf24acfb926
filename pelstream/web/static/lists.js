// Change the text of --cuts and --replace. Whatever else the user has typed there stays as it is.

const FRAME = /^\d+$/;
const RUN = /^(\d+)(?: ?[-–] ?(\d+))?$/;

export const itemsOf = (text = "") =>
  text
    .split(",")
    .map((each) => each.trim())
    .filter(Boolean);
const without = (items, item) => items.filter((each) => each !== item);

export const isFrame = (item) => FRAME.test(item);
export const isRemoval = (item) => /^-\d+$/.test(item);

/** With `auto` first if found cuts count too, and without `none`. */
export function cutsOf(text) {
  const items = itemsOf(text).map((each) => (/^(auto|none)$/i.test(each) ? each.toLowerCase() : each));
  const isAuto = items.includes("auto") || items.every(isRemoval);
  return [...(isAuto ? ["auto"] : []), ...without(without(items, "auto"), "none")];
}

export function cutsText(items) {
  if (items.every(isRemoval)) return "none";
  const frames = items.filter(isFrame).sort((one, other) => one - other);
  const text = [
    ...items.filter((each) => !isFrame(each) && !isRemoval(each)),
    ...frames,
    ...items.filter(isRemoval),
  ];
  const joined = text.join(", "); // with no space, 30,100 could be one number
  return joined === "auto" ? "" : joined;
}

/** The text with a frame's own item taken out, or null if it has none. */
export function cutsWithout(text, number) {
  const own = cutsOf(text).find((each) => each === `${number}` || each === `-${number}`);
  return own ? cutsText(without(cutsOf(text), own)) : null;
}

export function endsOf(item) {
  const found = RUN.exec(item);
  return found && [Number(found[1]), Number(found[2] ?? found[1])];
}

export const isReplaced = (text, number) =>
  itemsOf(text).some((item) => endsOf(item)?.[0] <= number && number <= endsOf(item)[1]);

/** Frames that follow one another become one run. */
export function replaceToggled(text, number) {
  const runs = itemsOf(text).map(endsOf).filter(Boolean);
  const split = ([first, last]) => [
    [first, Math.min(last, number - 1)],
    [Math.max(first, number + 1), last],
  ];
  const changed = isReplaced(text, number) ? runs.flatMap(split) : [...runs, [number, number]];
  const merged = [];
  for (const [first, last] of changed
    .filter(([from, to]) => from <= to)
    .sort((one, other) => one[0] - other[0])) {
    if (merged.at(-1)?.[1] >= first - 1) merged.at(-1)[1] = Math.max(merged.at(-1)[1], last);
    else merged.push([first, last]);
  }
  const spelt = merged.map(([first, last]) => (first === last ? `${first}` : `${first}-${last}`));
  return [...itemsOf(text).filter((each) => !endsOf(each)), ...spelt].join(", ");
}
