// Numbers and names as an editor reads them.

export function clock(seconds, digits = 0) {
  const rounded = Number(seconds.toFixed(digits));
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

export const length = (seconds) => (seconds < 60 ? `${Number(seconds.toFixed(1))}\u00a0s` : clock(seconds));
export const rate = (perSecond) => `${Number(perSecond.toFixed(perSecond < 25 ? 3 : 2))}\u00a0fps`;

export function bytes(count) {
  const power = Math.min(Math.floor(Math.log10(Math.max(count, 1)) / 3), 4);
  return `${Number((count / 1000 ** power).toPrecision(3))}\u00a0${["bytes", "kB", "MB", "GB", "TB"][power]}`;
}

export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const baseName = (path) => path.split("/").at(-1);

const TITLES = {
  "--fps": "Frame rate",
  "--slowdown": "Slow motion",
  "--preset": "Quality",
  "--shutter": "Motion blur",
  "--resize": "Size",
  "--compatible": "Plays everywhere",
};

export const flagTitle = (flag) =>
  capital(
    flag
      .slice(2)
      .replaceAll("-", " ")
      .replace(/fps|crf/, (short) => short.toUpperCase()),
  );

/** The name of the control that users know best for a flag. */
export const optionTitle = (flag) => TITLES[flag] ?? flagTitle(flag);

export const COMPILING = "Getting ready for this computer, which is needed only once";
