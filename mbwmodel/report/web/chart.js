// The frame of a small chart: its scales, grid and labels, in SVG.

import { html } from "mbw/view";

/** @typedef {(value: number) => number} Scale */
/** @typedef {{range: number[], title?: string, ticks?: [number, string][]}} Axis */

/**
 * The least and the greatest number, with a margin.
 * @param {(number | null | undefined)[]} values
 */
export function span(values, margin = 0.1) {
  const known = /** @type {number[]} */ (values.filter(Number.isFinite));
  if (!known.length) return [0, 1];
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const room = margin * (high - low || Math.abs(high) || 1);
  return [low - room, high + room];
}

/**
 * About five round numbers within a range, each with its label.
 * @param {number[]} range
 * @returns {[number, string][]}
 */
export function roundTicks([low, high]) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = unit * ([1, 2, 5].find((n) => (high - low) / (n * unit) <= 6) ?? 10);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => {
    const value = Number(((first + i) * step).toPrecision(10));
    return [value, String(value).replace("-", "−")];
  });
}

/**
 * `draw` gets the two scales, and returns the marks. `label` says in words what the chart shows.
 * @param {{label: string, x: Axis, y: Axis, width?: number, height?: number,
 *   draw: (x: Scale, y: Scale) => import("mbw/view").Children}} props
 */
export function Chart({ label, x, y, width = 440, height = 200, draw }) {
  const [left, right, top, bottom] = [y.title ? 54 : 14, width - 14, 8, height - (x.title ? 38 : 22)];
  /** @type {(axis: Axis, from: number, to: number) => Scale} */
  const scale = ({ range: [low, high] }, from, to) => (value) => from + ((value - low) / (high - low)) * (to - from);
  const [atX, atY] = [scale(x, left, right), scale(y, bottom, top)];
  return html`<svg class="chart" viewBox="0 0 ${width} ${height}" role="img" aria-label=${label}>
    ${(y.ticks ?? roundTicks(y.range)).map(
      ([value, words]) => html`<line class="grid" x1=${left} x2=${right} y1=${atY(value)} y2=${atY(value)} />
        <text x=${left - 6} y=${atY(value) + 4} text-anchor="end">${words}</text>`,
    )}
    <line class="axis" x1=${left} x2=${right} y1=${bottom} y2=${bottom} />
    ${(x.ticks ?? roundTicks(x.range)).map(
      ([value, words]) => html`<text x=${atX(value)} y=${bottom + 15} text-anchor="middle">${words}</text>`,
    )}
    <text x=${(left + right) / 2} y=${height - 5} text-anchor="middle">${x.title}</text>
    <text transform="translate(12 ${(top + bottom) / 2}) rotate(-90)" text-anchor="middle">${y.title}</text>
    ${draw(atX, atY)}
  </svg>`;
}
