// What the cohort's model found: differences, repeatability, and the methods for a paper.

import { span } from "mbw/chart";
import { Notice } from "mbw/parts";
import { about } from "mbw/store";
import { fixed } from "mbw/text";
import { html } from "mbw/view";

/** @typedef {import("mbw/store").Row} Row */

/**
 * With more decimals where the interval is narrow, as that of a slope for each gram is.
 * @param {{of: number[] | null, decimals: number, unit?: string, signed?: boolean}} props
 */
function Interval({ of, decimals, unit = "", signed = false }) {
  if (!of?.length) return html`<span class="quiet">–</span>`;
  const shown = Math.min(8, Math.max(decimals, Math.ceil(-Math.log10(of[2] - of[1]))));
  const [value, lo, hi] = of.map((number) => (signed && number > 0 ? "+" : "") + fixed(number, shown));
  return html`<span class="estimate">${value}${unit} <small>(${lo} to ${hi})</small></span>`;
}

/** @param {{effect: Row, range: number[]}} props */
function Bars({ effect, range: [low, high] }) {
  /** @param {number} percent */
  const x = (percent) => (200 * (percent - low)) / (high - low);
  /** @type {(found: number[] | null, y: number, style: string) => unknown} */
  const bar = (found, y, style) =>
    found?.length &&
    html`<path class="line" d="M${x(found[1])} ${y}H${x(found[2])}" /><circle class="dot ${style}" cx=${x(found[0])} cy=${y} r="3" />`;
  return html`<svg class="chart bars" viewBox="0 0 200 30" aria-hidden="true">
    <path class="axis" d="M${x(0)} 0V30" />${bar(effect.all, 9, "")}${bar(effect.complete, 21, "hollow")}
  </svg>`;
}

/** @param {{effects: Row[]}} props */
function Effects({ effects }) {
  const groups = effects.filter((effect) => effect.rescued); // Slopes have units of their own, and no bars.
  const range = span([0, ...groups.flatMap((effect) => [...effect.all, ...(effect.complete ?? [])])], 0.05);
  return html`<section class="card">
    <h2>Differences</h2>
    <p class="quiet">
      Each allows for the other columns, and has a 95% interval. An interval that holds 0, the upright line, leaves the
      difference in doubt. Children who wake may differ from those who sleep, so compare the shares rescued.
    </p>
    <div class="scroll" tabindex="0" role="group" aria-label="Differences"><table id="effects">
      <thead><tr>
        ${["Outcome", "Comparison", "● All trials", "○ Complete trials alone"].map((title) => html`<th scope="col">${title}</th>`)}
        <td /><th scope="col">Trials rescued</th>
      </tr></thead>
      <tbody>
        ${effects.map(
          (effect) => html`<tr>
            <td>${effect.outcome}</td><th scope="row">${effect.term}</th>
            <td><b><${Interval} of=${effect.all} decimals=${1} unit="%" signed /></b></td>
            <td><${Interval} of=${effect.complete} decimals=${1} unit="%" signed /></td>
            <td>${effect.rescued && html`<${Bars} effect=${effect} range=${range} />`}</td><td><small>${effect.rescued}</small></td>
          </tr>`,
        )}
      </tbody>
    </table></div>
  </section>`;
}

/** @param {{rows: Row[]}} props */
const Repeatability = ({ rows }) => html`<section class="card">
  <h2>Repeatability</h2>
  <p class="quiet">
    The SD says how much results differ. The ICC is the share of all variation that is not such noise. Two results that
    differ by less than the smallest real change may differ by chance.
  </p>
  <table id="repeatability">
    <thead><tr>
      ${["Outcome", "Between", "SD", "ICC", "Smallest real change"].map((title) => html`<th scope="col">${title}</th>`)}
    </tr></thead>
    <tbody>
      ${rows.map(
        (row) => html`<tr>
          <td>${row.outcome}</td><th scope="row">${row.between} <small>${row.note}</small></th>
          <td><${Interval} of=${row.sd_percent} decimals=${1} unit="%" /></td>
          <td><${Interval} of=${row.icc} decimals=${2} /></td>
          <td><${Interval} of=${row.smallest_change_percent} decimals=${0} unit="%" /></td>
        </tr>`,
      )}
    </tbody>
  </table>
</section>`;

/** @param {{fitted: Row}} props */
export function Fitted({ fitted }) {
  const again = about.served ? "Work it out again." : "It can be worked out again in the app.";
  if (fitted.problem) return html`<${Notice}>${fitted.problem} ${again}<//>`;
  return html`
    ${fitted.outdated &&
    html`<${Notice}><b>Out of date.</b> The study has changed since what follows was worked out. ${again}<//>`}
    ${fitted.unconverged &&
    html`<${Notice} tone="failure"><b>Do not rely on these numbers.</b> The model failed its checks. Try fewer columns.<//>`}
    ${fitted.effects.length > 0 && html`<${Effects} effects=${fitted.effects} />`}
    ${fitted.repeatability.length
      ? html`<${Repeatability} rows=${fitted.repeatability} />`
      : html`<p class="card quiet">The study has too few results to tell its repeatability.</p>`}
    <details class="card methods">
      <summary>Methods for a paper, and details of the fit</summary>
      ${[...fitted.methods, fitted.details].map((paragraph) => html`<p>${paragraph}</p>`)}
    </details>`;
}
