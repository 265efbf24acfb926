import { announce, choices } from "./choices.js";
import { $, complain, write } from "./dom.js";
import { setUpKeys } from "./keys.js";
import { setUpLibrary } from "./library.js";
import { setUpMarks } from "./marks.js";
import { setUpPlan } from "./plan.js";
import { setUpPlayer } from "./player.js";
import { setUpPreview } from "./preview.js";
import { setUpQueue } from "./queue.js";
import { ask } from "./server.js";
import { setUpSettings } from "./settings.js";
import { setUpStage } from "./stage.js";
import { setUpUploads } from "./uploads.js";

async function start() {
  const site = await ask("start");
  Object.assign(choices, site.choices);
  write($("root"), site.root);
  write($("upload-limit"), String(site.upload_gb));
  setUpSettings(site.options);
  const parts = [setUpPlan, setUpLibrary, setUpUploads, setUpStage, setUpPlayer, setUpPreview, setUpMarks];
  for (const setUp of [...parts, setUpQueue, setUpKeys]) setUp();
  if (choices.source) announce("picked");
  announce("options");
}

$("alert-close").onclick = () => ($("alert").hidden = true);
start().catch(complain);
