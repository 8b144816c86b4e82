// One visit on one side of A4 or Letter. It is given nothing of any other subject.

import { href } from "mbw/address";
import { loadDetail } from "mbw/detail";
import { Badge } from "mbw/parts";
import { particulars, visitName } from "mbw/results/entries";
import { TrialLci, TrialNotes, VisitResult } from "mbw/results/parts";
import { Trend } from "mbw/results/trend";
import { about, study } from "mbw/store";
import { counted, fixed } from "mbw/text";
import { html } from "mbw/view";
import { useEffect, useState } from "preact/hooks";

/** @typedef {import("mbw/store").Row} Row */

const MOST_TRIALS = 12;
const ROOMY_TRIALS = 5; // With more, each trial gets less height.
const [WIDTH, HEIGHT] = [150, 44];
const LOWEST_GAS = 0.01;

/** @param {{test: Row, washout: Row[], breaths: number}} props Tracer by breath, on a log scale. */
function SmallCurve({ test, washout, breaths }) {
  /** @param {number} gas */
  const y = (gas) => 3 + (HEIGHT - 6) * Math.min(1, Math.max(0, Math.log(gas) / Math.log(LOWEST_GAS)));
  /** @param {Row[]} part */
  const points = (part) => part.map(({ k, gas }) => `${(WIDTH * k) / breaths},${y(Math.max(gas, LOWEST_GAS))}`).join(" ");
  const floor = washout.findIndex(({ gas }) => gas < LOWEST_GAS); // Beyond it, a curve would seem to level off.
  const drawn = floor < 0 ? washout : washout.slice(0, floor + 1);
  const used = drawn.filter(({ k }) => test.status !== "rejected" && k <= test.n_breaths);
  return html`<svg class="chart" viewBox="0 0 ${WIDTH} ${HEIGHT}" preserveAspectRatio="none" role="img"
    aria-label="The washout of ${test.test_id}">
    <path class="limit" d="M0 ${y(study.get().end_fraction)}H${WIDTH}" />
    <polyline class="line unused" points=${points(drawn)} />
    <polyline class="line" points=${points(used)} />
  </svg>`;
}

/** @param {Row[]} tests Each one's washout breaths, once all have come. */
function useWashouts(tests) {
  const [washouts, setWashouts] = useState(/** @type {(Row[] | undefined)[] | null} */ (null));
  useEffect(() => {
    let wanted = true;
    const loads = tests.map((test) => loadDetail(test).then((detail) => detail?.washout, () => undefined));
    Promise.all(loads).then((loaded) => wanted && setWashouts(loaded));
    return () => {
      wanted = false;
    };
  }, [JSON.stringify(tests)]);
  return washouts;
}

/** @param {import("mbw/results/subject").OpenVisit} props */
export function Sheet({ visit, visits, tests, address }) {
  const kept = tests.toSorted((a, b) => b.pooled - a.pooled).slice(0, MOST_TRIALS);
  const listed = tests.filter((test) => kept.includes(test));
  const washouts = useWashouts(listed);
  const breaths = Math.max(1, ...(washouts ?? []).map((washout) => washout?.at(-1)?.k ?? 0));
  const row = (/** @type {Row} */ test, /** @type {number} */ i) => html`<tr>
    <th scope="row"><div class="clamped">${test.test_id}</div></th>
    <td>${washouts?.[i]?.length
      ? html`<${SmallCurve} test=${test} washout=${washouts[i]} breaths=${breaths} />`
      : washouts && html`<small>No curve</small>`}</td>
    <td><${Badge} tone=${test.verdict_tone}>${test.verdict}<//></td>
    <td><${TrialLci} test=${test} /></td>
    <td>${fixed(test.trial_frc_ml, 0)}</td>
    <td><div class="clamped"><${TrialNotes} test=${test} /></div></td>
  </tr>`;
  return html`<div class="heading sheet-tools on-screen">
      <a href=${href({ ...address, sheet: "" })}>← ${visit.subject}</a>
      <button type="button" class="primary" disabled=${!washouts} onClick=${() => window.print()}>Print</button>
    </div>
    <article class="sheet stack ${listed.length > ROOMY_TRIALS ? "crowded" : ""}" aria-busy=${!washouts}>
      <header>
        <p class="quiet clamped">Multiple-breath washout · ${about.name}</p>
        <h1 class="clamped">${visit.subject}${visit.visit && ` · ${visitName(visit)}`}</h1>
        <p>${particulars(visit)}</p>
      </header>
      <${VisitResult} visit=${visit} />
      ${visit.warnings.length > 0 &&
      html`<p class="notice warning">${visit.warnings.map((/** @type {Row} */ { title }) => `${title}.`).join(" ")}</p>`}
      <div>
        <table class="trials">
          <thead><tr>
            ${["Trial", "Washout", "Outcome", "LCI", "FRC (mL)", "Notes and review"].map((title) => html`<th scope="col">${title}</th>`)}
          </tr></thead>
          <tbody>${listed.map(row)}</tbody>
        </table>
        <small>
          ${tests.length > listed.length && html`<b>There is no room for ${counted(tests.length - listed.length, "more trial")}.</b> `}
          Curves show tracer by breath, on a log scale. The dashed line is 1/40, and grey breaths are not used.
          A rescued trial stopped early or was cut, and the rest of its washout is estimated.
        </small>
      </div>
      <${Trend} visits=${visits} current=${visit} width=${700} height=${140} />
      <p class="disclaimer">
        <b>Research software, not a medical device.</b> Do not base a diagnosis or treatment on it.
        ${" "}mbw ${about.version}, ${about.today}.
      </p>
    </article>`;
}
