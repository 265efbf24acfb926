import { complain, setUpAlerts } from "./alerts.js";
import { restore } from "./choices.js";
import { $, write } from "./dom.js";
import { setUpDoubts } from "./doubts.js";
import { setUpFacts } from "./facts.js";
import { setUpKeys } from "./keys.js";
import { setUpLibrary } from "./library.js";
import { setUpMarks } from "./marks.js";
import { setUpPlace } from "./place.js";
import { setUpPlan } from "./plan.js";
import { setUpPlayer } from "./player.js";
import { setUpPreview } from "./preview.js";
import { setUpQueue } from "./queue.js";
import { ask } from "./server.js";
import { setUpSettings } from "./settings.js";
import { setUpStage } from "./stage.js";
import { change } from "./state.js";
import { setUpStrip } from "./strip.js";
import { setUpSubmit } from "./submit.js";
import { setUpUploads } from "./uploads.js";

async function start() {
  const { choices, ...site } = await ask("start");
  change({ site });
  restore(choices);
  write($("root"), site.root);
  write($("upload-limit"), String(site.upload_gb));
  const picking = [setUpLibrary, setUpUploads, setUpFacts, setUpSettings, setUpPlan];
  const comparing = [setUpPreview, setUpPlace, setUpStage, setUpPlayer, setUpStrip, setUpMarks, setUpKeys];
  for (const setUp of [...picking, ...comparing, setUpSubmit, setUpQueue, setUpDoubts]) setUp();
}

setUpAlerts();
start().catch(complain);
