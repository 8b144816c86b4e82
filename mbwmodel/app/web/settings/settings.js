// The place Settings, and the same form for a new study.

import { api } from "mbw/api";
import { Choice, PathField, Tick } from "mbw/fields";
import { lastRun, Said } from "mbw/notices";
import { baseName, opened } from "mbw/opened";
import { useDraft } from "mbw/settings/draft";
import { Equipment } from "mbw/settings/equipment";
import { Mend, Preview, showField } from "mbw/settings/preview";
import { Recordings } from "mbw/settings/recordings";
import { Subjects } from "mbw/settings/subjects";
import { followTask } from "mbw/task";
import { html } from "mbw/view";
import { useEffect } from "preact/hooks";

/** @typedef {{address: import("mbw/address").Address}} Props */

const MODELS = { paper: "The paper's model", volume: "The volume model" };
const ENGINES = { fast: "Fast: a decision takes effect at once", stan: "Stan: the same model, more slowly" };

/** @param {{form: import("mbw/settings/draft").Form}} props */
const ForStatistician = ({ form: { draft, inForce, bind, change } }) => html`<details class="card">
  <summary>For a statistician</summary>
  <div class="stack">
    ${inForce.exists && html`
      <${Tick} label="Keep what the study has learnt from its tests as it is" ...${bind("study.freeze")}
        hint="For a study that is being published. Otherwise it learns again when its tests have doubled." />
      <${Tick} label="Learn from the tests again in this run" value=${draft.relearn}
        onChange=${(/** @type {boolean} */ relearn) => change({ relearn })} />`}
    <${PathField} label="Another study's limits of normal" kind="file" placeholder="None" name="limits"
      value=${draft.limits} onChange=${(/** @type {string} */ limits) => change({ limits })} />
    <${Choice} label="Model shown under each test's details" options=${MODELS} ...${bind("fit.model")} />
    <${Choice} label="Its engine" options=${ENGINES} ...${bind("fit.engine")} />
    <${PathField} label="Its prior" kind="file" placeholder="None" ...${bind("fit.prior", "diffuse")} />
    <${PathField} label="Calibration for shortened tests" kind="file" placeholder="The study's own"
      ...${bind("fit.calibration")} />
    <${PathField} label="Take other settings from a file" kind="file" placeholder="None" name="settings_file"
      value=${draft.settings_file} onChange=${(/** @type {string} */ settings_file) => change({ settings_file })} />
  </div>
</details>`;

/** @param {{title: string, out: string, field?: string, children?: import("mbw/view").Children}} props */
function Setup({ title, out, field, children }) {
  const form = useDraft(out);
  useEffect(() => showField(field), [field]);
  return html`<div class="stack">
    <h1>${title}</h1>
    ${children}
    <form class="setup" onSubmit=${(/** @type {Event} */ event) => event.preventDefault()}>
      <div class="stack">
        <${Recordings} form=${form} isNew=${!out} />
        <${Equipment} form=${form} />
        <${Subjects} form=${form} />
        <${ForStatistician} form=${form} />
      </div>
      <${Preview} form=${form} onRun=${() => followTask(api("run", form.draft), "Running the study")} />
    </form>
  </div>`;
}

/** With `out` in the address, it is a study whose first run was cut short. @param {Props} props */
export const NewStudy = ({ address: { out = "" } }) =>
  html`<${Setup} key=${out} title=${out ? `Finish ${baseName(out)}` : "New study"} out=${out} />`;

/** @param {Props} props */
export function Settings({ address }) {
  const heard = lastRun.use();
  return html`<${Setup} title="Settings" out=${opened} field=${address.field}>
    ${heard.notices.length + heard.news.length > 0 && html`
      <details class="card" open=${heard.notices.length > 0 && !heard.read}>
        <summary>What the last run said</summary>
        <div class="stack"><${Said} heard=${heard} Mend=${Mend} /></div>
      </details>`}
  <//>`;
}
