// What a run would find, and the dead space that it would use.

import { Tick } from "mbw/fields";
import { Said } from "mbw/notices";
import { baseName } from "mbw/opened";
import { Badge, Notice } from "mbw/parts";
import { hasRefused } from "mbw/settings/draft";
import { rowsOf } from "mbw/store";
import { counted, fixed } from "mbw/text";
import { html } from "mbw/view";
import { useState } from "preact/hooks";

/** @typedef {import("mbw/settings/draft").Form} Form */
/** @typedef {import("mbw/store").Row} Row */
/** @typedef {{sides: string[], doubtful: boolean, tests: string[], has_new: boolean}} DeadSpace */

const MOST_ROWS = 200;
const MOST_NAMED = 4;
const SHOWN_IN_WEEKS_YEARS = 2;
const WEEKS_A_YEAR = 52.18;
/** @type {Record<string, string>} */
const STATES = { new: "New", changed: "Changed", stored: "In the study", missing: "File is gone" };
const OTHER_FILES = {
  manifest: "Subjects come from",
  review: "Decisions come from",
  other: "Left aside, as not recordings",
};

/** Unfold the form's field of this name, and put the cursor there. @param {string} [name] */
export function showField(name) {
  const field = /** @type {HTMLElement | undefined} */ (document.getElementsByName(name ?? "")[0]);
  field?.closest("details")?.setAttribute("open", "");
  field?.focus();
  field?.scrollIntoView({ block: "center" });
}

/** @param {{control?: string}} props */
export const Mend = ({ control }) =>
  control ? html`<button type="button" class="link" onClick=${() => showField(control)}>Go to the setting</button>` : null;

/** @param {string[]} names */
const listed = (names) =>
  names.slice(0, MOST_NAMED).join(", ") + (names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "");

/** @param {number | ""} years */
function age(years) {
  if (years === "") return "–";
  return years < SHOWN_IN_WEEKS_YEARS ? counted(Math.round(years * WEEKS_A_YEAR), "week") : `${fixed(years, 1)} years`;
}

/** @param {{tests: Row[], onRemove: (file: string) => void}} props */
function Tests({ tests, onRemove }) {
  /** Whatever needs a look comes first. @param {Row} row */
  const rank = (row) => (row.problem || row.state === "missing" ? 0 : row.state === "stored" ? 2 : 1);
  /** @param {Row} row */
  const line = (row) => html`<tr key=${row.test_id} title=${row.file}>
    <td>${row.test_id}</td>
    <td>${row.subject || "–"}</td>
    <td>${row.visit || "–"}</td>
    <td>${age(row.age_years)}</td>
    <td>${row.sex || "–"}</td>
    <td>${row.pre_from ? `${row.pre_ml} + ${row.post_ml}` : "–"}</td>
    <td>
      ${row.problem ? html`<${Badge} tone="failure">Cannot be read<//>` : STATES[row.state]}
      ${rank(row) === 0 && html` ${" "}<button type="button" class="link" aria-label="Remove ${row.test_id}"
        onClick=${() => onRemove(row.file)}>Remove</button>`}
    </td>
  </tr>`;
  const headings = ["Test", "Subject", "Visit", "Age", "Sex", "Dead space (mL)", "State"];
  return html`<div class="scroll" tabindex="0" role="group" aria-label="Recordings found">
    <table>
      <thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead>
      <tbody>${[...tests].sort((a, b) => rank(a) - rank(b)).slice(0, MOST_ROWS).map(line)}</tbody>
    </table>
    ${tests.length > MOST_ROWS && html`<p class="quiet">And ${counted(tests.length - MOST_ROWS, "more recording")}.</p>`}
  </div>`;
}

/** @param {{form: Form}} props */
function Found({ form: { draft, change, survey: { answer } } }) {
  const rows = rowsOf(answer.found);
  const tests = rows.filter((row) => row.kind === "recording");
  const unreadable = tests.filter((row) => row.problem);
  const nameless = tests.filter((row) => !row.subject && !row.problem);
  /** @param {[string, string]} entry */
  function others([kind, words]) {
    const names = rows.filter((row) => row.kind === kind).map((row) => baseName(row.file));
    return names.length > 0 && html`<p class="quiet">${words}: ${listed(names)}.</p>`;
  }
  return html`
    ${unreadable.length > 0 && html`<${Notice}>
      <b>${counted(unreadable.length, "file")} cannot be read.</b> The run goes on without ${unreadable.length > 1 ? "them" : "it"}.
      ${unreadable.slice(0, MOST_NAMED).map((row) => html`<p>${row.problem} <${Mend} control=${row.control} /></p>`)}
    <//>`}
    ${nameless.length > 0 && html`<${Notice}>
      No subject is known for ${counted(nameless.length, "recording")}, so they cannot be put together as visits.
      ${" "}<${Mend} control="study.subject_pattern" />
    <//>`}
    <${Said} heard=${answer} Mend=${Mend} />
    ${tests.length > 0 && html`<${Tests} tests=${tests}
      onRemove=${(/** @type {string} */ file) => change({ remove: [...draft.remove, file] })} />`}
    ${Object.entries(OTHER_FILES).map(others)}`;
}

/** @param {Row[]} rows */
function tally(rows) {
  const tests = rows.filter((row) => row.kind === "recording");
  const subjects = new Set(tests.map((row) => row.subject).filter(Boolean)).size;
  return counted(tests.length, "recording") + (subjects ? ` of ${counted(subjects, "subject")}` : "");
}

/** @param {{form: Form, onRun: () => void}} props */
export function Preview({ form, onRun }) {
  const { draft, survey } = form;
  const [confirmed, setConfirmed] = useState("");
  const answer = !survey.error && survey.answer?.found ? survey.answer : null;
  /** @type {DeadSpace[]} */
  const groups = answer?.dead_spaces ?? [];
  const isTouched = Boolean(draft.settings.signal || draft.settings.recordings || draft.settings.study?.manifest || draft.settings_file);
  const toConfirm = groups.filter((group) => group.doubtful && (group.has_new || isTouched));
  const question = toConfirm.map((group) => group.sides).join(); // Other volumes are confirmed anew.
  const isReady = answer && survey.isCurrent && (!question || confirmed === question);
  const isLooking = !survey.isCurrent && !hasRefused(draft);
  /** @param {DeadSpace} group */
  const said = (group) => html`<li>
    <b>${counted(group.tests.length, "test")}</b>
    ${groups.length > 1 && html` ${" "}<small>(${listed(group.tests)})</small>`}
    ${group.sides.map((side) => html`<p>${side}</p>`)}
  </li>`;
  return html`<section class="card stack preview" aria-label="What was found" aria-busy=${isLooking}>
    <div class="heading">
      <h2>${answer ? tally(rowsOf(answer.found)) : "What was found"}</h2>
      <p class="actions">
        <small role="status">
          ${isLooking ? "Looking…" : hasRefused(draft) ? "Correct the marked field." : answer && !isReady && "Confirm the dead space."}
        </small>
        <button type="button" class="primary" disabled=${!isReady} onClick=${onRun}>Run the study</button>
      </p>
    </div>
    ${survey.error && html`<${Notice} tone="failure">
      ${survey.error.message} <${Mend} control=${survey.error.answer.control} />
    <//>`}
    ${!answer && !survey.error && !isLooking && html`<p class="empty">
      Add a folder or a zip of recordings. Nothing is analysed until you press Run.
    </p>`}
    ${groups.length > 0 && html`<div class="notice dead-space ${question ? "warning" : "plain"}">
      <h3>Dead space <${Mend} control="signal.pre_ml" /></h3>
      <ul>${groups.map(said)}</ul>
      ${question && html`<${Tick} label="These volumes are right for our mask, filter and flow head"
        hint="In an infant, an error of 4 mL can move LCI by 14%." value=${confirmed === question}
        onChange=${(/** @type {boolean} */ isTicked) => setConfirmed(isTicked ? question : "")} />`}
    </div>`}
    ${answer && html`<${Found} form=${form} />`}
  </section>`;
}
