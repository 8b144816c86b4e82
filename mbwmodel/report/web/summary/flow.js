// What rescue has gained, and what became of the study's visits and trials.

import { counted } from "mbw/text";
import { html } from "mbw/view";

/** @typedef {import("mbw/store").Row} Row */

/** @param {number} n */
const whole = (n) => n.toLocaleString("en");

/** @param {{parts: [string, number, string][]}} props Each part's words, count and style. */
const Shares = ({ parts }) => html`<div class="shares">
  <div aria-hidden="true">${parts.map(([, n, style]) => n > 0 && html`<i class=${style} style=${{ flexGrow: n }} />`)}</div>
  <ul>${parts.map(([words, n, style]) => html`<li><i class=${style} /> <b>${whole(n)}</b> ${words}</li>`)}</ul>
</div>`;

/** @param {{summary: Row}} props */
export function Flow({ summary: { visits, subjects, trials, causes } }) {
  const [strict, rescued] = [visits.reportable_by_consensus, visits.reportable_with_rescue];
  const steps = [
    ["Enrolled", "enrolled"],
    ["Tested", "tested"],
    ["May be reported by the consensus", "reportable_by_consensus"],
    ["May be reported with rescue", "reportable_with_rescue"],
  ];
  return html`<section class="card stack">
      <div>
        <h1>${rescued > strict ? `Rescue gained ${counted(rescued - strict, "visit")}` : "Rescue has gained no visit"}</h1>
        <p class="quiet">
          ${whole(rescued)} of the ${counted(visits.tested, "visit")} may be reported, against ${whole(strict)} by the
          consensus alone. Rescue gives a result to a trial that was cut short, if that result is precise enough.
        </p>
      </div>
      <${Shares} parts=${[
        ["by the consensus", strict, "whole"],
        ["more with rescue", rescued - strict, "gained"],
        ["may not be reported", visits.tested - rescued, "lost"],
      ]} />
    </section>
    <div class="pair">
      <section class="card">
        <h2>From enrolment to a result</h2>
        <table>
          <thead><tr><td /><th scope="col" class="number">Subjects</th><th scope="col" class="number">Visits</th></tr></thead>
          <tbody>
            ${steps.map(
              ([words, step]) => html`<tr>
                <th scope="row">${words}</th>
                <td class="number">${whole(subjects[step])}</td><td class="number">${whole(visits[step])}</td>
              </tr>`,
            )}
          </tbody>
        </table>
      </section>
      <section class="card stack">
        <h2>${counted(trials.recorded, "trial")} recorded</h2>
        <${Shares} parts=${[
          ["complete", trials.complete, "whole"],
          ["rescued", trials.rescued, "gained"],
          ["lost", trials.lost, "lost"],
        ]} />
        ${causes.length > 0 &&
        html`<table>
          <thead><tr><th scope="col">Why trials were lost</th><th scope="col" class="number">Trials</th></tr></thead>
          <tbody>
            ${causes.map(
              (/** @type {[string, number]} */ [cause, n]) => html`<tr><th scope="row">${cause}</th><td class="number">${whole(n)}</td></tr>`,
            )}
          </tbody>
        </table>`}
      </section>
    </div>`;
}
