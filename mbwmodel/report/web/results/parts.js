// What the list of visits, the subject's page and the sheet all show.

import { href } from "mbw/address";
import { Badge, Estimate } from "mbw/parts";
import { present } from "mbw/text";
import { html } from "mbw/view";

/** @typedef {import("mbw/store").Row} Row */

/** @param {{visit: Row}} props Only an LCI that may be reported is bold. */
export const VisitLci = ({ visit }) =>
  html`<${Estimate} value=${visit.lci_visit} lo=${visit.lci_visit_lo} hi=${visit.lci_visit_hi}
    rough=${visit.reportable === "no"} />`;

/** @param {{test: Row}} props */
export const TrialLci = ({ test }) =>
  html`<${Estimate} value=${test.trial_lci} lo=${test.trial_lci_lo} hi=${test.trial_lci_hi}
    rough=${test.trial_use === "rough"} />`;

/** @param {{answer: Row | null}} props */
export const Word = ({ answer }) => answer && html`<${Badge} tone=${answer.tone}>${answer.word}<//>`;

/** @param {{visit: Row}} props */
export function Change({ visit: { change } }) {
  if (!change) return html`<span class="quiet">–</span>`;
  return change.tone === "plain"
    ? html`${change.short} <small>${change.word.toLowerCase()}</small>`
    : html`<b>${change.short}</b> <${Word} answer=${change} />`;
}

/** @param {{visit: Row}} props The visit's one result, and the answers to what is asked of it. */
export function VisitResult({ visit }) {
  /** @type {[string, Row | null][]} */
  const answers = [
    ["May it be reported?", visit.report],
    ["Has it changed?", visit.change],
    ["Limit of normal", visit.normal],
  ];
  return html`<div class="visit-result">
    <div class="visit-numbers">
      <p class="quiet">LCI of this visit</p>
      <p class="headline"><${VisitLci} visit=${visit} /></p>
      ${present(visit.frc_visit_ml) &&
      html`<p class="frc">FRC <${Estimate} value=${visit.frc_visit_ml} lo=${visit.frc_visit_ml_lo}
        hi=${visit.frc_visit_ml_hi} decimals=${0} /> mL</p>
        <small>In brackets: 95% intervals</small>`}
    </div>
    <dl class="answers">
      ${answers.map(
        ([question, answer]) =>
          answer &&
          html`<div>
            <dt>${question} <${Word} answer=${answer} /></dt>
            <dd>${answer.why} ${answer.action && html`<span class="on-screen">${answer.action}</span>`}</dd>
          </div>`,
      )}
    </dl>
  </div>`;
}

/** @param {{tests: Row[], address: import("mbw/address").Address}} props */
export const TrialTable = ({ tests, address }) => html`<div class="scroll">
  <table class="trials">
    <thead><tr>
      <th scope="col">Trial</th><th scope="col">Outcome</th><th scope="col">LCI</th><th scope="col">FRC (mL)</th>
      <th scope="col">Notes</th>
    </tr></thead>
    <tbody>
      ${tests.map(
        (test) => html`<tr key=${test.test_id}>
          <th scope="row"><a href=${href({ ...address, test: test.test_id })}>${test.test_id}</a></th>
          <td><${Badge} tone=${test.verdict_tone}>${test.verdict}<//></td>
          <td><${TrialLci} test=${test} /></td>
          <td><${Estimate} value=${test.trial_frc_ml} decimals=${0} rough=${test.trial_use === "rough"} /></td>
          <td><${TrialNotes} test=${test} /></td>
        </tr>`,
      )}
    </tbody>
  </table>
</div>`;

/** @param {{test: Row}} props */
export function TrialNotes({ test }) {
  const uncounted = test.subject && present(test.trial_lci) && test.pooled === 0;
  const notes = [test.finding, uncounted && "Not counted", test.queue_state === "due" && "Waits for review"];
  return html`${notes.filter(Boolean).join(". ")}${test.reviewed && html`<small class="reviewed">${test.reviewed}</small>`}`;
}
