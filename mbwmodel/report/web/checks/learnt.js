// What the study has learnt from its own tests: its device, its wash-ins and its calibration.

import { go, href } from "mbw/address";
import { Chart, roundTicks, span } from "mbw/chart";
import { Notice } from "mbw/parts";
import { rowsOf } from "mbw/store";
import { counted, fixed, present } from "mbw/text";
import { html } from "mbw/view";

/** @typedef {import("mbw/store").Row} Row */
/** @typedef {import("mbw/chart").Scale} Scale */

const OUTCOMES = { lci: "LCI", frc_ml: "FRC (mL)" };

/** @param {{test: Row, x: number, y: number, radius?: number}} props */
const Point = ({ test, x, y, radius = 3 }) =>
  html`<circle class="dot ${test.unusual ? "odd" : ""}" cx=${x} cy=${y} r=${test.unusual ? 5 : radius} data-opens
    onClick=${() => go({ place: "results", test: test.test_id })}><title>${test.test_id}</title></circle>`;

/** @param {{checks: Row}} props */
export function Device({ checks: { device } }) {
  const tests = rowsOf(device.tests);
  const unusual = tests.filter((test) => test.unusual);
  const range = [0, tests.length + 1];
  const x = { range, title: "Recording", ticks: roundTicks(range).filter(([n]) => n > 0 && Number.isInteger(n)) };
  /** @param {[string, string]} constant */
  function chart([name, title]) {
    /** @type {(atX: Scale, atY: Scale) => import("mbw/view").Children} */
    const draw = (atX, atY) =>
      tests.map(
        (test, i) =>
          present(test[name]) &&
          html`<${Point} test=${test} x=${atX(i + 1)} y=${atY(test[name])} radius=${tests.length > 200 ? 1 : 2} />`,
      );
    const y = { range: span([...device.spans[name], ...tests.map((test) => test[name])]), title: " " };
    return html`<figure>
      <figcaption>${title}</figcaption>
      <${Chart} label="${title}, for each recording" height=${160} ...${{ x, y, draw }} />
    </figure>`;
  }
  return html`<section class="card stack">
      <p>${device.words}</p>
      ${tests.length > 0 && !unusual.length && html`<p>No recording is marked as unlike the others.</p>`}
      ${unusual.length > 0 &&
      html`<${Notice}>
        <b>${counted(unusual.length, "recording")} ${unusual.length > 1 ? "are" : "is"} unlike the others.</b> Check the flow head and the export.
        <span class="links">${unusual.map(({ test_id: test }) => html`<a href=${href({ place: "results", test })}>${test}</a>`)}</span>
      <//>`}
    </section>
    ${Object.keys(device.titles).length > 0 &&
    html`<section class="card stack">
      <p class="quiet">
        Each point is a recording, in the order of dates or else of names. One device should give one level, and a step
        suggests that a part was changed. A large orange point is unlike the others. Click a point to open its test.
      </p>
      <div class="charts">${Object.entries(device.titles).map(chart)}</div>
    </section>`}`;
}

/** @param {number} percent */
const signed = (percent) => `${percent < 0 ? "−" : "+"}${fixed(Math.abs(percent), 1)}%`;
/** @param {number} n */
const resting = (n) => (n ? `${counted(n, "result")} of this study ${n === 1 ? "rests" : "rest"} on this.` : "No result of this study rests on this.");

/** @param {{checks: Row}} props */
export function Washin({ checks: { washin } }) {
  const tests = rowsOf(washin.tests);
  /** @param {[string, string]} outcome */
  function chart([name, label]) {
    const [bias, low, high] = washin[name];
    const differences = tests.map((test) => test[`${name}_percent`]);
    const x = { range: span(tests.map((test) => test[name])), title: `${label} by the washout` };
    const y = { range: span([low, high, 0, ...differences]), title: "Wash-in less washout (%)" };
    /** @type {(atX: Scale, atY: Scale) => import("mbw/view").Children} */
    function draw(atX, atY) {
      const [left, right] = x.range.map(atX);
      return html`<rect class="band" x=${left} width=${right - left} y=${atY(high)} height=${atY(low) - atY(high)} />
        <path class="line" d="M${left} ${atY(bias)}H${right}" />
        ${tests.map((test, i) => html`<${Point} test=${test} x=${atX(test[name])} y=${atY(differences[i])} />`)}`;
    }
    return html`<figure>
      <figcaption>${label}: ${signed(bias)} on average <small>The band runs from ${signed(low)} to ${signed(high)}</small></figcaption>
      <${Chart} label="${label}: each test's wash-in against its washout" height=${230} ...${{ x, y, draw }} />
    </figure>`;
  }
  return html`<section class="card stack">
    <p>
      When a washout is spoilt, a good wash-in can stand in for it. That is sound only if the two agree in complete
      tests. ${resting(washin.n_results)}
    </p>
    ${tests.length
      ? html`<div class="charts">${Object.entries(OUTCOMES).map(chart)}</div>
          <p class="quiet">
            Each point is one of ${counted(tests.length, "complete test")}. A result from a wash-in is corrected by the
            mean difference (the line), and its interval is widened by the band. The band leaves out each test's own
            error, so points may lie beyond it. Click a point to open its test.
          </p>`
      : html`<p class="quiet">No complete test of this study shows both, so this study has not checked it.</p>`}
  </section>`;
}

/** @param {{checks: Row}} props */
export function Calibration({ checks: { calibration, n_complete } }) {
  const { kinds, n_tests, n_results, n_without } = calibration;
  const titles = ["The test stops at", "LCI is predicted to within", "FRC to within", "Learnt from"];
  /** @param {Row} cut */
  const row = (cut) => html`<tr>
    <th scope="row">1/${cut.threshold} of the starting level</th>
    <td>±${fixed(cut.lci, 0)}%</td><td>±${fixed(cut.frc_ml, 0)}%</td>
    <td>${counted(cut.n_tests, "test")} of ${counted(cut.n_subjects, "subject")}</td>
  </tr>`;
  return html`<section class="card stack">
    <p>
      When a washout stops early and has no wash-in to go by, its end is predicted from complete tests like it. This
      has nothing to do with calibrating the device. ${resting(n_results)}
    </p>
    ${n_without > 0 &&
    html`<${Notice} tone="calm">
      For ${counted(n_without, "result")} there were too few such tests, so the interval is wider.
    <//>`}
    ${kinds.map(
      (/** @type {Row} */ { kind, cuts }) => html`<div>
        <h2>Tests of the kind: ${kind}</h2>
        <table>
          <thead><tr>${titles.map((title) => html`<th scope="col">${title}</th>`)}</tr></thead>
          <tbody>${cuts.map(row)}</tbody>
        </table>
      </div>`,
    )}
    <p class="quiet">
      ${kinds.length
        ? `Those limits hold 95% of predictions for a new subject like the others. They were learnt from ${n_tests} complete tests, and the study now has ${n_complete}.`
        : `The study has ${counted(n_complete, "complete test")}, and has learnt no such prediction from them yet.`}
    </p>
  </section>`;
}
