// The present test, large enough to read from the cot.

import { address, href } from "mbw/address";
import { api } from "mbw/api";
import { Choice, PathField } from "mbw/fields";
import { WashoutPlot } from "mbw/live/plot";
import { startWatching, stopWatching, watching } from "mbw/live/watch";
import { Notice, NumberField } from "mbw/parts";
import { settingIn, withSetting } from "mbw/settings/draft";
import { DeadSpaceFields } from "mbw/settings/equipment";
import { counted, fixed, present } from "mbw/text";
import { html, shared } from "mbw/view";
import { useEffect, useState } from "preact/hooks";

/** @typedef {import("mbw/live/watch").Advice} Advice */

/** @type {Record<string, string[]>} */
const VERDICTS = {
  "GO ON": ["Go on", "go-on"],
  "CAN STOP": ["✓ Can stop", "can-stop"],
  REPEAT: ["✕ Repeat", "repeat"],
};
const SECONDS = { day: 86400, hour: 3600, minute: 60, second: 1 };
const USUAL_PERCENT = 10;
const refusal = shared("");
/** What was last asked for, so that a refused form need not be filled in again. */
let drafted = {};

/** @param {number} seconds */
function ago(seconds) {
  const [unit, size] = Object.entries(SECONDS).find(([, each]) => seconds >= each) ?? ["second", 1];
  return `${counted(Math.floor(seconds / size), unit)} ago`;
}

/** An old file's verdict must never pass for that of the child in the cot. @param {Advice} advice */
function verdictOf({ failed, isOld, verdict, reason, still_s }) {
  if (failed) return { word: "No advice", tone: "failed", reason };
  if (isOld) return { word: "Waiting for a test", tone: "waiting", reason: `The last one stopped ${ago(still_s)}. ${reason}` };
  const [word, tone] = VERDICTS[verdict] ?? ["Waiting", "waiting"];
  return { word, tone, reason };
}

/** @param {{advice: Advice}} props */
function Figures({ advice }) {
  if (advice.phase === "washin" && present(advice.washin_percent)) {
    return html`<p>Wash-in: the lung is</p><b class="large">${fixed(advice.washin_percent, 0)}%</b><p>full of tracer</p>`;
  }
  const isRough = advice.use === "rough";
  return html`
    <p>${isRough ? "LCI: only a rough guess so far" : "LCI, with its 95% interval"}</p>
    ${isRough ? html`<span class="rough">about ${fixed(advice.lci, 0)}</span>` : html`<b class="large">${fixed(advice.lci, 1)}</b>`}
    <p class="interval">${present(advice.lci_lo) && `${fixed(advice.lci_lo, 1)} to ${fixed(advice.lci_hi, 1)}`}</p>
    <div class="two-columns">
      <p><b>${fixed(advice.n_breaths, 0)}</b> breaths so far</p>
      <p><b>${fixed(advice.breaths_left, 0)}</b> more to the end</p>
    </div>`;
}

/** @param {import("mbw/live/watch").Watching} props */
function Watching({ watch, advice }) {
  const { word, tone, reason } = verdictOf(advice);
  return html`<div class="stack live ${tone}">
    <h1 class="unseen">The test in progress</h1>
    <div class="live-verdict" role="status"><b>${word}</b><span>${reason}</span></div>
    <div class="live-layout">
      <div class="card figures"><${Figures} advice=${advice} /></div>
      <div class="card"><${WashoutPlot} gas=${advice.gas} band=${advice.band} /></div>
    </div>
    <div class="with-button">
      <p class="quiet">
        Watching ${watch.folder}. ${advice.file && `Newest recording: ${advice.file}. `}
        ${advice.dead_space && `Dead space: ${advice.dead_space}`}
      </p>
      <button type="button" onClick=${stopWatching}>Stop watching</button>
    </div>
  </div>`;
}

function WatchForm() {
  const [watch, setWatch] = useState(/** @type {Record<string, any>} */ ({}));
  const [studies, setStudies] = useState(/** @type {{name: string, folder: string}[] | null} */ (null));
  const refused = refusal.use();
  useEffect(() => {
    Promise.all([api("live"), api("recent")]).then(([{ folder, like, precision_percent, settings }, recent]) => {
      // Only what the form shows is taken from the last watch.
      const { pre_ml, post_ml } = settings?.signal ?? {};
      const signal = { pre_ml: pre_ml ?? undefined, post_ml: post_ml ?? undefined };
      setWatch({ folder, like, precision_percent: precision_percent ?? USUAL_PERCENT, settings: { signal }, ...drafted });
      setStudies(recent);
    }, (error) => refusal.set(error.message));
  }, []);
  /** @param {string} name */
  const field = (name) => ({ value: watch[name], onChange: (/** @type {unknown} */ value) => setWatch({ ...watch, [name]: value }) });
  /** An empty field is left out, so that the study's value holds. @param {string} name */
  const bind = (name) => ({
    name,
    value: settingIn(name, watch.settings),
    onChange: (/** @type {unknown} */ value) => setWatch({ ...watch, settings: withSetting(watch.settings, name, value ?? undefined) }),
  });
  /** @param {Event} event */
  function onSubmit(event) {
    event.preventDefault();
    refusal.set("");
    drafted = watch;
    startWatching(watch).catch((error) => refusal.set(error.message));
  }
  const options = { "": "No study", ...Object.fromEntries((studies ?? []).map(({ name, folder }) => [folder, name])) };
  return html`<form class="stack narrow slim" onSubmit=${onSubmit}>
    <div>
      <h1>Follow a test live</h1>
      <p class="quiet">mbw follows the newest recording in a folder. The device must write it during the test.</p>
    </div>
    ${refused && html`<${Notice} tone="failure">${refused}<//>`}
    ${studies && html`<div class="card stack">
      <${PathField} label="Folder to watch" kind="folder" required placeholder="Where the device writes its recordings"
        ...${field("folder")} />
      <div class="two-columns">
        <${Choice} label="Use the equipment of a study" options=${options} ...${field("like")}
          hint="What it has learnt may let an older child stop early." />
        <${NumberField} label="May stop once LCI is known to within (%)" min=${1} max=${100} required
          ...${field("precision_percent")} />
      </div>
      <${DeadSpaceFields} bind=${bind} placeholder=${watch.like ? "The study's" : "The file's, or the default"} />
      <p class="actions last"><button class="primary">Start watching</button></p>
    </div>`}
  </form>`;
}

export function Live() {
  const now = watching.use();
  return now ? html`<${Watching} ...${now} />` : html`<${WatchForm} />`;
}

/** The verdict stays in sight at other places. */
export function LiveLink() {
  const [now, { place }] = [watching.use(), address.use()];
  return now && place !== "live" && html`<a href=${href({ place: "live" })}>Live: ${verdictOf(now.advice).word}</a>`;
}
