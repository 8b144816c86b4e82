// The start page: ways to begin, and recent studies.

import { go, href } from "mbw/address";
import { api } from "mbw/api";
import { Row } from "mbw/fields";
import { showProblem } from "mbw/notices";
import { openStudy } from "mbw/opened";
import { Badge } from "mbw/parts";
import { choosePath } from "mbw/picker";
import { finishRun, followTask, task } from "mbw/task";
import { html } from "mbw/view";
import { useEffect, useState } from "preact/hooks";

/** @typedef {{name: string, folder: string}} Recent */

/** A study without results opens as its settings. @param {string} path */
async function open(path) {
  if ((await api("standing", { path })) === "begun") go({ place: "setup", out: path });
  else openStudy((await api("open", { path })).study);
}

/** Each study is looked at by itself, since one on a drive that is away takes long. @param {Recent} props */
function RecentStudy({ name, folder }) {
  const [standing, setStanding] = useState("");
  useEffect(() => void api("standing", { path: folder }).then(setStanding, () => {}), [folder, task.use()?.state]);
  const isUnfinished = ["begun", "unfinished"].includes(standing);
  return html`<${Row} name=${name} note=${folder}>
    ${standing === "missing" && html`<${Badge}>Not found<//>`}
    ${isUnfinished && html`
      <${Badge} tone="warning">Unfinished<//>
      <button type="button" class="primary" aria-label="Finish ${name}" onClick=${() => finishRun(folder)}>Finish</button>`}
    <button type="button" aria-label="Open ${name}" onClick=${() => open(folder).catch(showProblem)}>Open</button>
  <//>`;
}

export function Start() {
  const [recent, setRecent] = useState(/** @type {Recent[]} */ ([]));
  useEffect(() => void api("recent").then(setRecent, showProblem), [task.use()?.state]);
  const choose = () => choosePath("study").then((path) => (path ? open(path) : undefined)).catch(showProblem);
  return html`<div class="stack narrow">
    <div>
      <h1>Multiple-breath washout</h1>
      <p class="quiet">From raw recordings to LCI and FRC. Everything stays on this computer.</p>
    </div>
    <div class="ways">
      <a class="card" href=${href({ place: "setup" })}><b>New study</b>Choose a folder of recordings, and analyse them.</a>
      <button class="card" type="button" onClick=${choose}><b>Open a study</b>Read, review or export its results.</button>
      <a class="card" href=${href({ place: "live" })}><b>Follow a test live</b>See during a washout whether it may stop.</a>
      <button class="card" type="button" onClick=${() => followTask(api("demo", {}), "Making the demo")}>
        <b>Try the demo</b>A small study of simulated infants, with some spoilt tests.
      </button>
    </div>
    <section class="card">
      <h2>Recent studies</h2>
      <ul class="rows">
        ${recent.map((each) => html`<${RecentStudy} key=${each.folder} ...${each} />`)}
        ${!recent.length && html`<li class="quiet">Studies that you run or open will be listed here.</li>`}
      </ul>
    </section>
  </div>`;
}
