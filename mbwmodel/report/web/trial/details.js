// What folds away under a trial: its standard outcomes, the fits' diagnostics, and the paper's Figures 2 and 3.

import { Notice } from "mbw/parts";
import { fixed } from "mbw/text";
import { BreathChart } from "mbw/trial/breaths";
import { short } from "mbw/trial/chart";
import { html } from "mbw/view";
import { useState } from "preact/hooks";

/** @typedef {import("mbw/store").Row} Row */
/** @typedef {import("mbw/detail").Detail} Detail */

const PANELS = [
  { name: "gas", title: "GAS (% of start)", factor: 100 },
  { name: "cevgm", title: "CEVGM (mL)" },
  { name: "cevtg", title: "CEVTG (mL)" },
  { name: "gas", title: "GAS (%), log scale", factor: 100, log: true },
  { name: "cevgm", title: "CEVGM a breath (mL), log scale", log: true, step: true },
  { name: "cevtg", title: "CEVTG a breath (mL), log scale", log: true, step: true },
];

/** @param {unknown} value */
const cell = (value) => (typeof value === "number" && !Number.isInteger(value) ? short(value) : String(value ?? "–"));

/**
 * Its content is made only once it is opened.
 * @param {{title: string, content: () => unknown}} props
 */
function Fold({ title, content }) {
  const [open, setOpen] = useState(false);
  return html`<details
    onToggle=${(/** @type {{currentTarget: HTMLDetailsElement}} */ event) => setOpen(event.currentTarget.open)}>
    <summary>${title}</summary>
    ${open && html`<div class="stack">${content()}</div>`}
  </details>`;
}

/** @param {Row} facts */
const factList = (facts) =>
  html`<dl class="facts">
    ${Object.entries(facts).map(([label, value]) => html`<div><dt>${label}</dt><dd>${cell(value)}</dd></div>`)}</dl>`;

/** @param {Row} fit */
const posterior = ({ summary, sampling, converged }) => html`
  ${!converged && html`<${Notice} tone="failure">This fit failed its checks. Do not use its numbers.<//>`}
  <table>
    <thead><tr>
      <th scope="col">Quantity</th>
      ${["Median", "2.5%", "97.5%", "R-hat", "Effective draws"].map((label) =>
        html`<th scope="col" class="number">${label}</th>`)}
    </tr></thead>
    <tbody>
      ${summary.map((/** @type {Row} */ { name, median, lo, hi, rhat, ess }) => {
        const cells = [cell(median), cell(lo), cell(hi), fixed(rhat, 3), fixed(ess, 0)];
        return html`<tr><td>${name}</td>${cells.map((text) => html`<td class="number">${text}</td>`)}</tr>`;
      })}
    </tbody>
  </table>
  ${factList(sampling)}`;

/**
 * @param {Detail} detail
 * @param {number} lastKept
 */
function modelSheet({ fit: model, washout, end_fraction }, lastKept) {
  const panels = PANELS.map(({ name, step, ...look }) => {
    const values = washout.map((breath, k) => breath[name] - (step ? washout[k - 1]?.[name] : 0));
    const curve = step ? `${name}_step` : name;
    return html`<${BreathChart} ...${look} values=${values} lastKept=${lastKept} band=${model.bands?.[curve]}
      draws=${model.predictive?.[curve]} threshold=${name === "gas" ? end_fraction : undefined} />`;
  });
  return html`
    <p>These are the model's own numbers. The one to report is the LCI at the top of this page.</p>
    ${model.flags.map((/** @type {Row} */ help) =>
      html`<${Notice} tone="calm"><b>${help.title}.</b> ${help.action}<//>`)}
    <div class="panels">${panels}</div>
    <small>
      GAS is end-tidal tracer. CEVGM and CEVTG are the cumulative expired volumes of all gas and of tracer.
      ${model.bands && " The band is the curve's 95% interval. Breaths should scatter like the fit's grey lines."}
    </small>
    ${model.summary && posterior(model)}`;
}

/** @param {{detail: Detail, lastKept: number}} props */
export const Details = ({ detail, lastKept }) => html`<section class="card" id="details">
  <h2>Details</h2>
  ${Object.entries(detail.facts).map(([title, facts]) =>
    html`<${Fold} key=${title} title=${title} content=${() => factList(facts)} />`)}
  ${detail.result && html`<${Fold} title="The fit behind the result" content=${() => posterior(detail.result)} />`}
  ${detail.fit && html`<${Fold} title=${detail.fit.title} content=${() => modelSheet(detail, lastKept)} />`}
</section>`;
