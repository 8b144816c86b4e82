// One subject's LCI from visit to visit.

import { Chart, span } from "mbw/chart";
import { visitName } from "mbw/results/entries";
import { fixed, present } from "mbw/text";
import { html } from "mbw/view";

/** @typedef {import("mbw/store").Row} Row */

const LABEL_WIDTH = 85;
const LEAST_SPAN = 0.15; // Each way, as a share. A narrower axis would make usual variation look steep.

/** @param {{visits: Row[], current: Row, width?: number, height?: number}} props */
export function Trend({ visits, current, width = 440, height }) {
  const points = visits.map((visit, i) => ({ visit, i })).filter(({ visit }) => present(visit.lci_visit));
  if (points.length < 2) return null;
  const sound = points.filter(({ visit }) => !visit.rough);
  const middle = (sound[0] ?? points[0]).visit.lci_visit;
  const range = span([
    ...visits.flatMap((visit) => [visit.lci_visit, visit.lci_upper_limit]),
    ...sound.flatMap(({ visit }) => [visit.lci_visit_lo, visit.lci_visit_hi]),
    ...[middle * (1 - LEAST_SPAN), middle * (1 + LEAST_SPAN)],
  ]);
  /** @param {number} value */
  const within = (value) => Math.min(range[1], Math.max(range[0], value));
  const [at, every] = [visits.indexOf(current), Math.ceil((visits.length * LABEL_WIDTH) / width)];
  const ticks = visits.flatMap((visit, i) => ((i - at) % every ? [] : [[i, visitName(visit).slice(0, 12)]]));
  /** @type {(x: import("mbw/chart").Scale, y: import("mbw/chart").Scale) => import("mbw/view").Children} */
  const draw = (x, y) => html`
    <rect class="band" x=${x(at) - 12} width="24" y=${y(range[1])} height=${y(range[0]) - y(range[1])} />
    <polyline class="line faint" points=${sound.map(({ visit, i }) => `${x(i)},${y(visit.lci_visit)}`).join(" ")} />
    ${points.map(
      ({ visit, i }) => html`
        ${present(visit.lci_upper_limit) &&
        html`<path class="limit" d="M${x(i - 0.5)} ${y(visit.lci_upper_limit)}H${x(i + 0.5)}" />`}
        <path class="line" d="M${x(i)} ${y(within(visit.lci_visit_lo))}V${y(within(visit.lci_visit_hi))}" />
        <circle class="dot ${visit.reportable === "no" ? "hollow" : ""}" cx=${x(i)} cy=${y(visit.lci_visit)} r="4" />`,
    )}`;
  const label = `LCI by visit: ${points.map(({ visit }) => fixed(visit.lci_visit, 2)).join(", ")}`;
  return html`<figure class="trend">
    <${Chart} ...${{ label, draw, width, height }} y=${{ range, title: "LCI" }}
      x=${{ range: [-0.5, visits.length - 0.5], ticks }} />
    <figcaption><small>
      Bars are 95% intervals.
      ${points.some(({ visit }) => visit.reportable === "no") && " A hollow point may not be reported."}
      ${points.some(({ visit }) => visit.normal) && " The dashed line is the upper limit of normal."}
    </small></figcaption>
  </figure>`;
}
