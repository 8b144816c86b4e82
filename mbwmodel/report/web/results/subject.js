// One subject: a visit's result and trials, beside the other visits.

import { href } from "mbw/address";
import { Notice } from "mbw/parts";
import { particulars, visitName } from "mbw/results/entries";
import { Change, TrialTable, VisitLci, VisitResult } from "mbw/results/parts";
import { Trend } from "mbw/results/trend";
import { html } from "mbw/view";

/** @typedef {import("mbw/store").Row} Row */
/** @typedef {{visit: Row, visits: Row[], tests: Row[], address: import("mbw/address").Address}} OpenVisit */

/** @param {OpenVisit} props */
const OtherVisits = ({ visit, visits, address }) => html`<section class="card stack" aria-label="All visits">
  <h2>All visits</h2>
  <${Trend} visits=${visits} current=${visit} height=${170} />
  <table class="other-visits">
    <thead><tr><th scope="col">Visit</th><th scope="col">LCI</th><th scope="col">Change</th></tr></thead>
    <tbody>
      ${visits.map(
        (other) => html`<tr aria-current=${other === visit}>
          <th scope="row"><a href=${href({ ...address, visit: other.visit })}>${visitName(other)}</a></th>
          <td><${VisitLci} visit=${other} /></td>
          <td><${Change} visit=${other} /></td>
        </tr>`,
      )}
    </tbody>
  </table>
</section>`;

/** @param {OpenVisit} props */
export function Subject(props) {
  const { visit, visits, tests, address } = props;
  return html`<div class="stack">
    <div class="heading">
      <div class="titled">
        <a class="on-screen" href=${href({ ...address, subject: "", visit: "" })}>← Results</a>
        <h1>${visit.subject}${visit.visit && html`<span class="quiet"> · ${visitName(visit)}</span>`}</h1>
        <p class="quiet">${particulars(visit)}</p>
      </div>
      <a class="button on-screen" href=${href({ ...address, sheet: "1" })}>Sheet to print</a>
    </div>
    <div class="subject ${visits.length > 1 ? "followed" : ""}">
      <div class="stack">
        <section class="card stack" aria-label="The visit's result">
          <${VisitResult} visit=${visit} />
          ${visit.warnings.map(
            (/** @type {Row} */ { title, consequence, action }) => html`<${Notice}><b>${title}.</b> ${consequence} ${action}<//>`,
          )}
        </section>
        <section class="card" aria-label="Trials"><${TrialTable} tests=${tests} address=${address} /></section>
      </div>
      ${visits.length > 1 && html`<${OtherVisits} ...${props} />`}
    </div>
  </div>`;
}
