// Say what went wrong, in the page's own words and only for as long as it is true.

import { $, make } from "./dom.js";
import { GONE } from "./server.js";
import { change, state, watch } from "./state.js";
import { capital, optionTitle } from "./words.js";

const FLAG = /(?<=^|[ (])(?:(add|give) )?(--[a-z]+(?:-[a-z]+)*)(?=$|[ ),;:]|\.(?: |$))/g;

/** pelstream's messages advise flags, for which the page has controls. */
export function onPage(text) {
  return text
    .replace("add -y to replace it", "render again and choose Replace")
    .replace(FLAG, (all, verb, flag) => {
      const option = state.site?.options.find((each) => each.flag === flag);
      if (!option) return all;
      return `${verb ? (option.metavar ? "set " : "turn on ") : ""}${optionTitle(flag)}`;
    });
}

export const notice = ({ text, warning }) =>
  make("li", { className: warning ? "warning" : "" }, `${warning ? "Warning" : "Note"}: ${onPage(text)}`);

export function complain(error) {
  if (error.name === "AbortError") return;
  if (error.message === GONE) change({ isGone: true });
  else change({ alerts: [...new Set([...state.alerts, error.message])] });
}

/** Do what the user asked for. What went wrong before is then no longer news. */
export async function attempt(action) {
  change({ alerts: [] });
  try {
    await action();
  } catch (error) {
    complain(error);
  }
}

export function setUpAlerts() {
  watch(
    () => [state.alerts, state.isGone && !state.hasQuit, state.trouble !== state.dismissed && state.trouble],
    (alerts, isGone, trouble) => {
      const lines = [isGone && GONE, trouble && `${capital(trouble)}.`, ...alerts.map(onPage)].filter(
        Boolean,
      );
      $("alert").hidden = !lines.length;
      $("alert-text").replaceChildren(...lines.map((line) => make("p", {}, line)));
    },
  );
  $("alert-close").onclick = () => change({ alerts: [], isGone: false, dismissed: state.trouble });
}
