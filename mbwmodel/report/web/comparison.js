// The comparison with other software: how far the two agree, where they differ, and what was left out.

import { href } from "mbw/address";
import { Badge, Notice } from "mbw/parts";
import { counted, fixed, present } from "mbw/text";
import { html, shared } from "mbw/view";
import { useState } from "preact/hooks";

/** @typedef {import("mbw/store").Row} Row */
/**
 * @typedef {{damaged?: boolean, outdated: boolean, verdict: string[], tests: Row[], differences: Row[],
 *   left_out: Row[], model: Row[]}} Found
 */

const FEWEST_LISTED = 10;
const [WIDTH, HEIGHT, LEFT, BELOW, MARGIN] = [480, 200, 52, 38, 12];
/** @type {Record<string, {name: string, unit: string, decimals: number}>} */
const OUTCOMES = { lci: { name: "LCI", unit: "", decimals: 2 }, frc_ml: { name: "FRC", unit: " mL", decimals: 1 } };
const SIDES = { table: "Only in the table", study: "Only in the study", both: "In both, but without a result" };

/** The app puts its form here. */
export const comparisonForm = shared(/** @type {import("preact").ComponentType | null} */ (null));

/** @type {(value: number, decimals: number) => string} */
function signed(value, decimals) {
  const size = fixed(Math.abs(value), decimals);
  return Number(size) ? `${value > 0 ? "+" : "−"}${size}` : size;
}

/** Bland and Altman's plot of one outcome. @param {{tests: Row[], summary: Row}} props */
function Differences({ tests, summary: { outcome, n, bias, bias_percent, loa_lower, loa_upper, n_agree } }) {
  const { name, unit, decimals } = OUTCOMES[outcome];
  const points = tests
    .filter((test) => present(test.lci_difference_percent) && present(test.frc_ml_difference_percent))
    .map((test) => ({ test, mean: (test[outcome] + test[`table_${outcome}`]) / 2, gap: test[outcome] - test[`table_${outcome}`] }));
  const limits = present(loa_lower) ? [loa_lower, loa_upper] : [];
  const means = points.map((point) => point.mean);
  const [low, high] = [0.97 * Math.min(...means), 1.03 * Math.max(...means)];
  // At least 2% of the level, so that rounding does not fill the plot.
  const reach = 1.1 * Math.max(0.02 * high, ...[...limits, ...points.map((point) => point.gap)].map(Math.abs));
  /** @param {number} mean */
  const x = (mean) => LEFT + ((mean - low) / (high - low)) * (WIDTH - LEFT - 2 * MARGIN);
  /** @param {number} gap */
  const y = (gap) => MARGIN + ((reach - gap) / (2 * reach)) * (HEIGHT - BELOW - MARGIN);
  /** @type {(gap: number, kind: string) => unknown} */
  const rule = (gap, kind) => html`<line class=${kind} x1=${LEFT} x2=${WIDTH - MARGIN} y1=${y(gap)} y2=${y(gap)} />`;
  return html`<figure>
    <figcaption>
      <h3>${name} agrees in ${n_agree} of ${counted(n, "test")}</h3>
      On average, mbw's differs from the table's by ${signed(bias, decimals)}${unit} (${signed(bias_percent, 1)}%).
      ${limits.length > 0 && ` 95% of differences are expected from ${limits.map((v) => signed(v, decimals)).join(" to ")}${unit}.`}
    </figcaption>
    <svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="Each test's difference in ${name}, against its level">
      ${[-reach, 0, reach].map((gap) => html`
        ${rule(gap, "grid")}<text x=${LEFT - 6} y=${y(gap) + 4} text-anchor="end">${signed(gap, decimals)}</text>`)}
      ${[low, (low + high) / 2, high].map((mean) => html`
        <text x=${x(mean)} y=${HEIGHT - BELOW + 16} text-anchor="middle">${fixed(mean, decimals - 1)}</text>`)}
      <text x=${(WIDTH + LEFT) / 2} y=${HEIGHT - 4} text-anchor="middle">Mean of the two${unit && ` (${unit.trim()})`}</text>
      ${rule(bias, "bias")}${limits.map((limit) => rule(limit, "limit"))}
      ${points.map(({ test, mean, gap }) => html`
        <circle class=${test.cause ? "apart" : ""} cx=${x(mean)} cy=${y(gap)} r="4"><title>${test.test_id}</title></circle>`)}
    </svg>
  </figure>`;
}

/** @param {{title: string, headings: string[], children: import("mbw/view").Children}} props */
const Table = ({ title, headings, children }) => html`<div class="scroll" tabindex="0" role="group" aria-label=${title}>
  <table>
    <thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead>
    <tbody>${children}</tbody>
  </table>
</div>`;

/** @param {{tests: Row[]}} props They come with the largest difference first. */
function Tests({ tests }) {
  const [showsAll, setShowsAll] = useState(false);
  const compared = tests.filter((test) => test.cause !== "no result");
  /** @param {Row} test */
  const row = (test) => html`<tr>
    <td><a href=${href({ place: "results", test: test.test_id })}>${test.test_id}</a></td>
    ${Object.entries(OUTCOMES).map(([outcome, { decimals }]) => html`
      <td>${fixed(test[outcome], decimals)}</td>
      <td>${fixed(test[`table_${outcome}`], decimals)}</td>
      <td><b>${signed(test[`${outcome}_difference_percent`], 1)}%</b></td>`)}
    <td class="cause">
      ${test.cause ? html`<${Badge} tone="warning">${test.cause}<//> ${test.detail}` : html`<${Badge} tone="good">agrees<//>`}
    </td>
  </tr>`;
  const headings = ["LCI", "FRC (mL)"].flatMap((name) => [`${name}, mbw`, `${name}, table`, "Difference"]);
  return html`
    <h3>Each test, the largest difference first</h3>
    <${Table} title="Compared tests" headings=${["Test", ...headings, "Likely cause"]}>
      ${compared.slice(0, showsAll ? undefined : FEWEST_LISTED).map(row)}
    <//>
    ${!showsAll && compared.length > FEWEST_LISTED && html`<p>
      <button type="button" onClick=${() => setShowsAll(true)}>Show all ${compared.length}</button>
    </p>`}`;
}

/** @param {{found: Found}} props */
function Result({ found: { outdated, verdict, tests, differences, left_out, model } }) {
  return html`
    ${outdated && html`<${Notice}><b>Out of date.</b> The study has changed since this comparison was made.<//>`}
    <div><p class="agreement">${verdict[0]}</p>${verdict.slice(1).map((sentence) => html`<p>${sentence}</p>`)}</div>
    <div class="plots">${differences.map((summary) => html`<${Differences} tests=${tests} summary=${summary} />`)}</div>
    <small>Hollow points are tests that do not agree. The solid line is the average difference.</small>
    <${Tests} tests=${tests} />
    ${left_out.length > 0 && html`<details>
      <summary>What was left out (${left_out.length})</summary>
      <${Table} title="Left out" headings=${["Name", "Table's line", "Where it is", "Why"]}>
        ${left_out.map((row) => html`<tr>
          <td>${row.name}</td><td>${row.line}</td>
          <td>${SIDES[/** @type {keyof typeof SIDES} */ (row.side)]}</td><td>${row.reason}</td>
        </tr>`)}
      <//>
    </details>`}
    ${model.length > 0 && html`<details>
      <summary>Details: the agreement model, which allows for repeated trials</summary>
      <${Table} title="The agreement model" headings=${["Outcome", "Parameter", "Estimate", "95% interval", "R-hat"]}>
        ${model.map((row) => html`<tr>
          <td>${OUTCOMES[row.outcome].name}</td><td>${row.parameter.replaceAll("_", " ")}</td><td>${fixed(row.median, 3)}</td>
          <td>${fixed(row.lo, 3)} to ${fixed(row.hi, 3)}</td><td>${fixed(row.rhat, 3)}</td>
        </tr>`)}
      <//>
    </details>`}`;
}

/** @param {{checks: {comparison: Found | null}}} props */
export function Comparison({ checks: { comparison: found } }) {
  const Form = comparisonForm.use();
  return html`<div class="card stack comparison">
    <p class="quiet">
      ${found || Form
        ? "The standard LCI and FRC of the same recordings, from mbw and from your present software. A cause is likely, not proven."
        : "This study has not been compared with other software."}
    </p>
    ${Form && html`<${Form} />`}
    ${found?.damaged && html`<${Notice}>The last comparison's files have been edited or moved. Compare again.<//>`}
    ${found && !found.damaged && html`<${Result} found=${found} />`}
  </div>`;
}
