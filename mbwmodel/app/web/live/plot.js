// The washout so far, and where it is heading.

import { html } from "mbw/view";

/** @typedef {{float32: string, width?: number}} Packed */

const [WIDTH, HEIGHT, LEFT, BELOW, MARGIN] = [760, 330, 80, 56, 14];
const [LOWEST, HIGHEST] = [0.01, 1.2]; // Of the tracer at the start.
const END = 1 / 40;
const FEWEST_BREATHS = 30;
const LEVELS = { "1/40": END, "10%": 0.1, "25%": 0.25, "100%": 1 };

/** @param {Packed} [packed] */
const unpacked = (packed) => [
  ...new Float32Array(Uint8Array.from(atob(packed?.float32 ?? ""), (letter) => letter.charCodeAt(0)).buffer),
];

/** @param {{gas?: Packed, band?: Packed}} props `band` has the lower, middle and upper curves in turn. */
export function WashoutPlot({ gas, band }) {
  const [curves, n] = [unpacked(band), band?.width ?? 0];
  const last = Math.max(n, FEWEST_BREATHS);
  /** @param {number} breath */
  const x = (breath) => LEFT + ((breath + 1) / (last + 1)) * (WIDTH - LEFT - MARGIN);
  /** @param {number} level */
  function y(level) {
    const share = Math.log(HIGHEST / Math.min(Math.max(level || 0, LOWEST), HIGHEST)) / Math.log(HIGHEST / LOWEST);
    return MARGIN + share * (HEIGHT - BELOW - MARGIN);
  }
  const [lower, middle, upper] = [0, 1, 2].map((row) =>
    curves.slice(row * n, (row + 1) * n).map((level, breath) => `${x(breath)},${y(level)}`));
  const step = last > 80 ? 20 : 10;
  const ticks = Array.from({ length: Math.ceil(last / step) }, (_, i) => i * step);
  return html`<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="Tracer left at the end of each breath">
    ${Object.entries(LEVELS).map(([words, level]) => html`
      <line class=${level === END ? "end" : "grid"} x1=${LEFT} x2=${WIDTH - MARGIN} y1=${y(level)} y2=${y(level)} />
      <text x=${LEFT - 8} y=${y(level) + 6} text-anchor="end">${words}</text>`)}
    ${ticks.map((breath) => html`<text x=${x(breath)} y=${HEIGHT - BELOW + 24} text-anchor="middle">${breath}</text>`)}
    <text x=${(WIDTH + LEFT) / 2} y=${HEIGHT - 6} text-anchor="middle">Breath</text>
    <text transform="translate(18 ${(HEIGHT - BELOW) / 2}) rotate(-90)" text-anchor="middle">Tracer left</text>
    <polygon points=${[...lower, ...upper.reverse()].join(" ")} />
    <polyline points=${middle.join(" ")} />
    ${unpacked(gas).map((level, breath) => html`<circle cx=${x(breath)} cy=${y(level)} r="5" />`)}
  </svg>`;
}
