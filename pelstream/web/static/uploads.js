// Files that are dropped on the page, or chosen in the system's dialog.

import { attempt, complain } from "./alerts.js";
import { lookAt } from "./choices.js";
import { $, button, fill, make } from "./dom.js";
import { list } from "./library.js";
import { ask, GONE } from "./server.js";
import { loadSettings } from "./settings.js";

/** Unlike `fetch`, an XMLHttpRequest tells how far it has come. */
function send(file) {
  const [request, bar] = [new XMLHttpRequest(), make("progress", { "aria-label": `Copying ${file.name}` })];
  const line = make(
    "li",
    {},
    file.name,
    bar,
    button("Stop copying", () => request.abort()),
  );
  $("uploads").append(line);
  return new Promise((resolve, reject) => {
    request.open("POST", `api/upload?name=${encodeURIComponent(file.name)}`);
    request.responseType = "json";
    request.upload.onprogress = (event) => fill(bar, event.loaded / event.total);
    request.onload = () =>
      request.status === 200 ? resolve(request.response) : reject(new Error(request.response?.error ?? GONE));
    request.onerror = () => reject(new Error(`${file.name} could not be copied.`));
    request.onabort = () => reject(new DOMException("", "AbortError"));
    request.send(file);
  }).finally(() => line.remove());
}

async function take(files) {
  for (const file of [...files]) {
    try {
      if (/\.toml$/i.test(file.name)) {
        await loadSettings(file);
      } else {
        await ask("admit", { name: file.name, size: file.size });
        const { path } = await send(file);
        lookAt({ folder: path.slice(0, path.lastIndexOf("/")) });
        await list();
        lookAt({ source: path });
      }
    } catch (error) {
      complain(error);
    }
  }
}

export function setUpUploads() {
  $("add").onclick = () => $("add-files").click();
  $("add-files").onchange = ({ target }) => {
    attempt(() => take(target.files));
    target.value = "";
  };
  for (const kind of ["dragover", "dragleave", "drop"]) {
    addEventListener(kind, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", kind === "dragover");
      if (kind === "drop") attempt(() => take(event.dataTransfer.files));
    });
  }
  addEventListener("beforeunload", (event) => $("uploads").children.length && event.preventDefault());
}
