// Whose tests they are, and whether their names are hidden.

import { Choice, DATE_ORDERS, PathField, TextField, Tick } from "mbw/fields";
import { html } from "mbw/view";

const PATTERNS = {
  "": "Spiroware's file names",
  "^(?P<subject>[^_]+)_": "File names, as in A17_trial1",
  "^(?P<subject>[^_]+)_(?P<visit>[^_]+)_": "File names, as in A17_visit2_trial1",
  "/(?P<subject>[^/]+)/[^/]+$": "A folder for each subject: A17 › trial1",
  "/(?P<subject>[^/]+)/(?P<visit>[^/]+)/[^/]+$": "Folders, as in A17 › visit 2 › trial1",
  "/(?P<visit>[^/]+)/(?P<subject>[^/]+)/[^/]+$": "Folders, as in visit 2 › A17 › trial1",
  "/(?P<visit>[^/]+)/(?P<subject>[^/_]+)_[^/]+$": "A folder for each visit: visit 2 › A17_trial1",
};
const SEX_CODES = {
  "": "Words or letters, such as F",
  "1=male, 2=female": "1 is male, 2 is female",
  "1=female, 2=male": "1 is female, 2 is male",
  "0=male, 1=female": "0 is male, 1 is female",
  "0=female, 1=male": "0 is female, 1 is male",
};

/** @param {{form: import("mbw/settings/draft").Form}} props */
export function Subjects({ form: { inForce, bind } }) {
  const carry = bind("study.carry");
  const key = inForce.key
    ? `The key to the real names is kept outside the study, as ${inForce.key}. Keep it safe, and do not share it.`
    : "Choose this before the first run. A key to the real names is then kept beside the folder for results.";
  return html`<section class="card stack">
    <h2>Subjects</h2>
    <${PathField} label="Manifest" kind="file" placeholder="Any file named “manifest” among the recordings"
      hint="A table with each file's subject and, if known, visit, sex, age and dead space."
      ...${bind("study.manifest")} />
    <${Choice} label="Without a manifest, take subjects and visits from" options=${PATTERNS}
      ...${bind("study.subject_pattern")} />
    <div class="two-columns">
      <${Choice} label="Codes for sex" options=${SEX_CODES} ...${bind("study.sex_codes")} />
      <${Choice} label="Order of dates" options=${DATE_ORDERS} ...${bind("study.date_order")} />
    </div>
    <${TextField} label="Healthy controls, for infants' limits of normal" placeholder="Those marked in a column “control”"
      hint="A manifest's column and its value, as in group=healthy." ...${bind("study.controls")} />
    <${Tick} label="Replace names with pseudonyms in all results" hint=${key} ...${bind("study.pseudonyms")} />
    ${inForce.key && html`<${TextField} label="The manifest's other columns to keep" name=${carry.name}
      hint="With commas between them. The rest are left out, since they may hold names."
      value=${carry.value?.join(",")}
      onChange=${(/** @type {string | null} */ text) => carry.onChange(text?.split(",") ?? [])} />`}
  </section>`;
}
