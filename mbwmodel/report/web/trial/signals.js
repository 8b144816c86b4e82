// Flow, volume and gas on one time axis, with breaths, phases and flags (the paper's Figure 1).

import { BottomAxis, extent, LeftAxis, linearScale, MARGIN, Marks, pathOf, pointerX, useSize } from "mbw/trial/chart";
import { html } from "mbw/view";
import { useMemo, useState } from "preact/hooks";

/** @typedef {import("mbw/trial/chart").Span} Span */
/** @typedef {import("mbw/trial/chart").Scale} Scale */
/** @typedef {import("mbw/detail").Detail} Detail */

const [WASHIN, WASHOUT] = [1, 2]; // A breath's phase.
const SHORTEST_VIEW_S = 1;
const BREATHS_ABOUT_A_FLAG = 24;
const LEAST_DRAG_PX = 8;
const HEAD_PX = 32; // For the phases' names and the breaths' numbers.

/**
 * @param {Detail} detail
 * @returns {Span}
 */
const wholeSpan = ({ signals }) => [0, signals.tracer.length * signals.step_s];

/**
 * A stretch about a time, kept within the recording.
 * @param {Detail} detail
 * @param {number} centre_s
 * @param {number} [width_s]
 * @returns {Span}
 */
export function spanAbout(detail, centre_s, width_s) {
  const [, end] = wholeSpan(detail);
  const width = Math.min(
    Math.max(width_s ?? (BREATHS_ABOUT_A_FLAG * end) / detail.breaths.length, SHORTEST_VIEW_S),
    end,
  );
  const from = Math.min(Math.max(centre_s - width / 2, 0), end - width);
  return [from, from + width];
}

/**
 * @param {Detail} detail
 * @param {boolean} asRecorded
 * @returns {{title: string, unit: string, values: number[], name: string}[]}
 */
function panelsOf({ signals, tracer }, asRecorded) {
  /** @type {Record<string, number[]>} */
  const { flow_l_s, tracer: fractions, molar_mass_g_mol } = signals;
  let volume = 0;
  const volumes = flow_l_s.map((flow) => {
    volume += 1000 * (flow || 0) * signals.step_s;
    return volume;
  });
  return [
    { name: "flow", title: "Flow", unit: "L/s", values: flow_l_s },
    { name: "volume", title: "Volume", unit: "mL", values: volumes },
    asRecorded
      ? { name: "gas", title: "Mass", unit: "g/mol", values: molar_mass_g_mol }
      : { name: "gas", title: tracer, unit: "%", values: fractions.map((fraction) => 100 * fraction) },
  ];
}

/** @param {{detail: Detail, span: Span, x: Scale, height: number, asRecorded: boolean}} props */
function Panels({ detail, span, x, height, asRecorded }) {
  return useMemo(() => {
    const { first_s, step_s } = detail.signals;
    const [first, last] = span.map((time_s) => Math.max(Math.round((time_s - first_s) / step_s), 0));
    const each = (height - HEAD_PX - MARGIN.bottom) / 3;
    return panelsOf(detail, asRecorded).map(({ name, title, unit, values }, i) => {
      const shown = values.slice(first, last + 1);
      const y = linearScale(extent(shown), [HEAD_PX + (i + 1) * each, HEAD_PX + i * each + 8], 18);
      const points = shown.map((value, n) => [x.at(first_s + (first + n) * step_s), y.at(value)]);
      return html`<${LeftAxis} x=${x} y=${y} title=${title} unit=${unit} />
        <path class="signal ${name}" d=${pathOf(points)} />`;
    });
  }, [detail, ...span, x.pixels[1], height, asRecorded]);
}

/** @param {{detail: Detail, lastKept: number, x: Scale, bottom: number}} props */
function Phases({ detail: { breaths }, lastKept, x, bottom }) {
  const washout = breaths.filter((breath) => breath.phase === WASHOUT);
  const stretches = [
    { name: "washin", label: "Wash-in", members: breaths.filter((breath) => breath.phase === WASHIN) },
    { name: "washout", label: "Washout", members: washout.filter(({ k }) => k <= lastKept) },
    { name: "left-out", label: "Washout, not used", members: washout.filter(({ k }) => k > lastKept) },
  ];
  const [left, right] = x.pixels;
  /** @param {import("mbw/detail").Breath} breath */
  const middle = (breath) => x.at((breath.start_s + breath.end_s) / 2);
  const breath_px = (middle(washout.at(-1) ?? {}) - middle(washout[0] ?? {})) / washout.length;
  const every = [1, 2, 5, 10, 20].find((n) => n * breath_px > 20) ?? 50;
  const numbered = washout.filter(
    (breath) => breath.k % every === 0 && middle(breath) > left && middle(breath) < right,
  );
  return html`
    ${stretches.map(({ name, label, members }) => {
      const from = Math.max(x.at(members[0]?.start_s), left);
      const width = Math.min(x.at(members[members.length - 1]?.end_s), right) - from;
      return (
        width > 0 &&
        html`<rect class=${name} x=${from} width=${width} height=${bottom} />
          ${width > 7 * label.length &&
            html`<text class="phase" x=${from + width / 2} y="13" text-anchor="middle">${label}</text>`}`
      );
    })}
    ${numbered.length > 0 && html`<text x=${left - 5} y="28" text-anchor="end">Breath</text>`}
    ${numbered.map((breath) => html`<text x=${middle(breath)} y="28" text-anchor="middle">${breath.k}</text>`)}`;
}

/**
 * @param {object} props
 * @param {Detail} props.detail
 * @param {number} props.lastKept
 * @param {import("mbw/trial/chart").Mark[]} props.marks
 * @param {Span | null} props.span The stretch in view, or null for the whole recording.
 * @param {(span: Span | null) => void} props.onSpan
 * @param {(time_s: number) => void} [props.onPick]
 */
export function Signals({ detail, lastKept, marks, span: asked, onSpan, onPick }) {
  const { ref, width, height } = useSize();
  const [drag, setDrag] = useState(/** @type {Span | null} */ (null));
  const [asRecorded, setAsRecorded] = useState(false);
  const span = asked ?? wholeSpan(detail);
  const [x, bottom] = [linearScale(span, [MARGIN.left, width - MARGIN.right], 60), height - MARGIN.bottom];

  /** @type {(shift: number, factor: number) => () => void} */
  const move = (shift, factor) => () => {
    const width_s = span[1] - span[0];
    onSpan(spanAbout(detail, span[0] + (0.5 + shift) * width_s, factor * width_s));
  };
  /** @param {PointerEvent} event */
  function onPointerDown(event) {
    if (event.button !== 0) return;
    /** @type {Element} */ (event.currentTarget).setPointerCapture(event.pointerId);
    setDrag([pointerX(event), pointerX(event)]);
  }
  /** @param {PointerEvent} event */
  function onPointerUp(event) {
    if (!drag) return;
    setDrag(null);
    const [from, to] = [drag[0], pointerX(event)].map(x.value);
    if (Math.abs(pointerX(event) - drag[0]) < LEAST_DRAG_PX) onPick?.(to);
    else onSpan(spanAbout(detail, (from + to) / 2, Math.abs(to - from)));
  }
  /** @param {PointerEvent} event */
  const onPointerMove = (event) => drag && setDrag([drag[0], pointerX(event)]);

  const drawing =
    () => html`<svg viewBox="0 0 ${width} ${height}" role="img" aria-label="Flow, volume and gas over time"
    onPointerDown=${onPointerDown} onPointerMove=${onPointerMove} onPointerUp=${onPointerUp}
      onPointerCancel=${() => setDrag(null)}>
    <${Phases} detail=${detail} lastKept=${lastKept} x=${x} bottom=${bottom} />
    <${Panels} detail=${detail} span=${span} x=${x} height=${height} asRecorded=${asRecorded} />
    <${BottomAxis} x=${x} at=${bottom} title="Time (s)" />
    <${Marks} marks=${marks} x=${x} from=${HEAD_PX} to=${bottom} />
    ${drag && html`<rect class="drag" x=${Math.min(...drag)} width=${Math.abs(drag[1] - drag[0])} height=${bottom} />`}
  </svg>`;

  return html`<section class="card curve" id="signals">
    <div class="heading">
      <h2>Signals</h2>
      <div class="actions on-screen" role="group" aria-label="Zoom">
        ${
          detail.signals.molar_mass_g_mol &&
          html`<label><input type="checkbox" checked=${asRecorded}
            onChange=${() => setAsRecorded(!asRecorded)} /> Molar mass</label>`
        }
        <button type="button" onClick=${() => onSpan(null)}>Whole recording</button>
        <button type="button" onClick=${move(0, 0.5)} aria-label="Zoom in">+</button>
        <button type="button" onClick=${move(0, 2)} aria-label="Zoom out">−</button>
        <button type="button" onClick=${move(-0.4, 1)} aria-label="Earlier">←</button>
        <button type="button" onClick=${move(0.4, 1)} aria-label="Later">→</button>
      </div>
    </div>
    <div class="plot ${onPick ? "picking" : ""}" ref=${ref}>${width > 0 && drawing()}</div>
    <small>Flow is above zero when breathing in. <span class="on-screen">Drag across the curves to zoom.</span></small>
  </section>`;
}
