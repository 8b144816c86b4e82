// A quantity by breath, with its fit.

import {
  BottomAxis,
  extent,
  LeftAxis,
  linearScale,
  logScale,
  MARGIN,
  Marks,
  pathOf,
  pointerX,
  short,
  useSize,
} from "mbw/trial/chart";
import { html } from "mbw/view";
import { useId } from "preact/hooks";

/**
 * Each series has a value for every breath from 0. Those after `lastKept` are drawn as not used.
 * @param {object} props
 * @param {string} props.title
 * @param {number[]} props.values
 * @param {number} [props.lastKept]
 * @param {number[][]} [props.band] The fit's lower end, middle and upper end.
 * @param {number[][]} [props.draws]
 * @param {number} [props.factor] From the values' unit to the title's.
 * @param {boolean} [props.log]
 * @param {number} [props.threshold]
 * @param {import("mbw/trial/chart").Mark[]} [props.marks]
 * @param {string} [props.along]
 * @param {(k: number) => void} [props.onPick] Gets the breath nearest to a click.
 */
export function BreathChart(props) {
  const { title, values, lastKept = Infinity, band, draws = [], factor = 1, log, threshold, marks = [] } = props;
  const { ref, width, height } = useSize();
  const clip = useId();
  const last = Math.max(values.length, band?.[1].length ?? 0, 2) - 1;
  /** @type {import("mbw/trial/chart").Span} */
  const upwards = [height - MARGIN.bottom, MARGIN.top];
  const held = [...values, ...(band?.[1] ?? []), 0.8 * (threshold ?? Number.NaN)].map((value) => factor * value);
  const x = linearScale([-0.5, last + 0.5], [MARGIN.left, width - MARGIN.right], Math.max(40, width / (last + 1)));
  const y = log ? logScale(held, upwards) : linearScale(extent(held), upwards, 24);

  /** @param {number[]} series */
  const points = (series) => series.map((value, k) => [x.at(k), y.at(factor * value)]);
  /** @param {number[]} series An end of the band, which may lie under zero on a log scale. */
  const edge = (series) =>
    points(log ? series.map((v) => Math.max(v, 1e-9)) : series).filter(([, v]) => Number.isFinite(v));
  /** @param {MouseEvent} event */
  const onClick = (event) => props.onPick?.(Math.round(x.value(pointerX(event))));

  const drawing =
    () => html`<svg viewBox="0 0 ${width} ${height}" role="img" aria-label="${title}, by breath" onClick=${onClick}>
    <clipPath id=${clip}>
      <rect x=${MARGIN.left} y=${MARGIN.top} width=${width} height=${upwards[0] - MARGIN.top} /></clipPath>
    <${LeftAxis} x=${x} y=${y} title=${title} />
    <${BottomAxis} x=${x} at=${upwards[0]} title=${props.along ?? "Washout breath"} />
    <g clip-path="url(#${clip})">
      ${draws.map((draw) => html`<path class="draw" d=${pathOf(points(draw))} />`)}
      ${
        band &&
        html`<path class="band" d=${pathOf([...edge(band[0]), ...edge(band[2]).reverse()])} />
        <path class="fit" d=${pathOf(points(band[1]).slice(0, lastKept + 1))} />
        <path class="fit foretold" d=${pathOf(points(band[1]).slice(Math.min(lastKept, last)))} />`
      }
    </g>
    ${
      threshold &&
      html`<g class="mark end" transform="translate(0 ${y.at(factor * threshold)})">
      <line x1=${x.pixels[0]} x2=${x.pixels[1]} /><text x=${x.pixels[0] + 4} y="-4">1/40</text>
    </g>`
    }
    <${Marks} marks=${marks} x=${x} from=${MARGIN.top} to=${upwards[0]} />
    ${points(values).map(
      ([cx, cy], k) =>
        Number.isFinite(cy) &&
        html`<circle class=${k > lastKept ? "unused" : "used"} cx=${cx} cy=${cy} r="3">
          <title>Breath ${k}: ${short(factor * values[k])}</title>
        </circle>`,
    )}
  </svg>`;
  return html`<div class="plot ${props.onPick ? "picking" : ""}" ref=${ref}>${width > 0 && drawing()}</div>`;
}
