// What the curves share: their size, their scales, and their axes.

import { html } from "mbw/view";
import { useLayoutEffect, useRef, useState } from "preact/hooks";

/** @typedef {[number, number]} Span */
/** @typedef {{at: (value: number) => number, value: (pixel: number) => number, ticks: number[], pixels: Span}} Scale */

export const MARGIN = { left: 64, right: 10, top: 8, bottom: 34 };

/** An element to attach, and its size once it is drawn. */
export function useSize() {
  const ref = useRef(/** @type {HTMLElement | null} */ (null));
  const [[width, height], setSize] = useState([0, 0]);
  useLayoutEffect(() => {
    const element = /** @type {HTMLElement} */ (ref.current);
    const measure = () => setSize([element.clientWidth, element.clientHeight]);
    const observer = new ResizeObserver(measure);
    measure();
    observer.observe(element);
    return () => observer.disconnect();
  }, []);
  return { ref, width, height };
}

/**
 * The least and the greatest finite value, with a little room beyond each.
 * @param {number[]} values
 * @returns {Span}
 */
export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  const room = 0.05 * (high - low) || 1;
  return low <= high ? [low - room, high + room] : [0, 1];
}

/**
 * @param {Span} span
 * @param {Span} pixels
 * @param {number} apart The fewest pixels between two ticks.
 * @returns {Scale}
 */
export function linearScale([low, high], pixels, apart) {
  const rate = (pixels[1] - pixels[0]) / (high - low);
  const least = apart / Math.abs(rate);
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(least))).find((n) => n >= least) ?? least;
  const first = Math.ceil(low / step);
  return {
    at: (value) => pixels[0] + (value - low) * rate,
    value: (pixel) => low + (pixel - pixels[0]) / rate,
    ticks: Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step),
    pixels,
  };
}

/**
 * A scale that holds those of the values that are above zero.
 * @param {number[]} values
 * @param {Span} pixels
 * @returns {Scale}
 */
export function logScale(values, pixels) {
  const [low, high] = extent(values.map(Math.log10));
  const inner = linearScale([low, high], pixels, 24);
  const decades = Array.from({ length: Math.ceil(high - low) + 1 }, (_, i) => 10 ** (Math.floor(low) + i));
  const round = decades.flatMap((decade) => (high - low < 3 ? [1, 2, 5] : [1]).map((n) => n * decade));
  const ticks = high - low < 0.9 ? linearScale([10 ** low, 10 ** high], pixels, 24).ticks : round;
  return {
    at: (value) => inner.at(Math.log10(value)),
    value: (pixel) => 10 ** inner.value(pixel),
    ticks: ticks.filter((tick) => tick >= 10 ** low && tick <= 10 ** high),
    pixels,
  };
}

/**
 * A number in at most four figures.
 * @param {number} value
 */
export const short = (value) => String(Number(value.toPrecision(4))).replace(/^-/, "−");

/**
 * An SVG path through points, broken where one is missing.
 * @param {number[][]} points
 */
export function pathOf(points) {
  let pen = "M";
  const steps = points.map(([x, y]) => {
    const step = Number.isFinite(y) ? `${pen}${x.toFixed(1)},${y.toFixed(1)}` : "";
    pen = step ? "L" : "M";
    return step;
  });
  return steps.join("");
}

/** @param {{x: Scale, y: Scale, title: string, unit?: string}} props */
export const LeftAxis = ({ x, y, title, unit }) => html`<g>
  ${y.ticks.map(
    (tick) => html`<line class="grid" x1=${x.pixels[0]} x2=${x.pixels[1]} y1=${y.at(tick)} y2=${y.at(tick)} />
      <text x=${x.pixels[0] - 5} y=${y.at(tick) + 4} text-anchor="end">${short(tick)}</text>`,
  )}
  <text transform="translate(11 ${(y.pixels[0] + y.pixels[1]) / 2}) rotate(-90)" text-anchor="middle">
    ${title}<tspan x="0" y="13">${unit}</tspan>
  </text>
</g>`;

/** @param {{x: Scale, at: number, title: string}} props */
export const BottomAxis = ({ x, at, title }) => html`<g>
  <line class="axis" x1=${x.pixels[0]} x2=${x.pixels[1]} y1=${at} y2=${at} />
  ${x.ticks.map((tick) => html`<text x=${x.at(tick)} y=${at + 14} text-anchor="middle">${short(tick)}</text>`)}
  <text x=${(x.pixels[0] + x.pixels[1]) / 2} y=${at + 29} text-anchor="middle">${title}</text>
</g>`;

/** @typedef {{at: number, label: string, kind: "flag" | "choice" | "end"}} Mark */

/**
 * Upright lines, whose labels take turns in height.
 * @param {{marks: Mark[], x: Scale, from: number, to: number}} props
 */
export function Marks({ marks, x, from, to }) {
  const [left, right] = x.pixels;
  const shown = marks.filter(({ at }) => x.at(at) >= left && x.at(at) <= right).sort((a, b) => a.at - b.at);
  return shown.map(({ at, label, kind }, i) => {
    const side = x.at(at) > right - 7 * label.length ? -1 : 1;
    return html`<g class="mark ${kind}" transform="translate(${x.at(at)})">
      <line y1=${from} y2=${to} />
      <text x=${4 * side} y=${from + 11 + 13 * (i % 3)} text-anchor=${side > 0 ? "start" : "end"}>${label}</text>
    </g>`;
  });
}

/**
 * How far a pointer is from the left of the drawing that listens to it.
 * @param {MouseEvent} event
 */
export const pointerX = (event) =>
  event.clientX - /** @type {Element} */ (event.currentTarget).getBoundingClientRect().left;
