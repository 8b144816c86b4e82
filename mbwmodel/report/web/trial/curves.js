// A trial's curves and flags. The curve that shows why it was queued comes first.

import { present } from "mbw/text";
import { BreathChart } from "mbw/trial/breaths";
import { breathStartingNear, decisionIn } from "mbw/trial/choice";
import { choiceOn, edit } from "mbw/trial/deciding";
import { Details } from "mbw/trial/details";
import { Flags } from "mbw/trial/flags";
import { Signals, spanAbout } from "mbw/trial/signals";
import { html } from "mbw/view";
import { useEffect, useState } from "preact/hooks";

/** @typedef {import("mbw/store").Row} Row */
/** @typedef {import("mbw/detail").Detail} Detail */
/** @typedef {import("mbw/trial/chart").Mark} Mark */

/**
 * The flags, and the reviewer's cut and start: on the axis of time, and on that of breaths.
 * @param {Row} test
 * @param {Detail} detail
 */
function marksOf(test, { flags, washout }) {
  const { last_breath, washout_start_s } = choiceOn(test);
  const cut = last_breath ? washout[last_breath] : undefined;
  const label = last_breath === decisionIn(test).last_breath ? "Reviewer's cut" : "Your cut";
  const places = [
    ...flags.map((flag) => ({ time_s: flag.time_s, k: flag.breath, label: `⚑ ${flag.title}`, kind: "flag" })),
    { time_s: washout[test.end_breath]?.end_s, k: undefined, label: "1/40", kind: "end" },
    { time_s: cut?.end_s, k: cut && cut.k + 0.5, label, kind: "choice" },
    { time_s: washout_start_s, k: undefined, label: "Start", kind: "choice" },
  ];
  /** @param {"time_s" | "k"} axis */
  const along = (axis) =>
    places.filter((place) => present(place[axis])).map((place) => ({ ...place, at: place[axis] }));
  return { byTime: along("time_s"), byBreath: along("k") };
}

/**
 * Its `children` follow the first curve.
 * @param {{test: Row, detail: Detail, pickingStart: boolean, onPickStart: (on: boolean) => void,
 *   children: unknown}} props
 */
export function Curves({ test, detail, pickingStart, onPickStart, children }) {
  const { washout, washin, result, signals } = detail;
  const [first] = useState(test.queue_curve); // A decision does not shuffle the page.
  const [span, setSpan] = useState(() => {
    const time_s = detail.flags.find((flag) => flag.name === test.queue_flag)?.time_s;
    return signals && present(time_s) ? spanAbout(detail, time_s) : null;
  });
  const showSignals = () => document.getElementById("signals")?.scrollIntoView({ block: "nearest" });
  useEffect(() => void (pickingStart && showSignals()), [pickingStart]);
  const [marks, lastKept] = [marksOf(test, detail), test.status === "rejected" ? -1 : test.n_breaths];
  const cutting = choiceOn(test).action === "cut";

  /** @param {number} k */
  const cutAfter = (k) => edit(test, { last_breath: Math.min(Math.max(k, 1), washout.length - 2) });
  /** @param {number} time_s */
  function pickTime(time_s) {
    if (!pickingStart) return cutAfter((washout.findLast((breath) => breath.start_s <= time_s) ?? washout[0]).k);
    const breath = detail.breaths.findLast((each) => each.start_s <= time_s) ?? breathStartingNear(detail, time_s);
    edit(test, { washout_start_s: Number(breath.start_s.toFixed(2)) });
    onPickStart(false);
  }
  /** @param {number} time_s */
  function showTime(time_s) {
    setSpan(spanAbout(detail, time_s));
    showSignals();
  }

  const curves = {
    washout:
      washout.length > 1 &&
      html`<section class="card curve" id="washout" key="washout">
        <h2>Washout</h2>
        <${BreathChart} title="Tracer left (% of start)" values=${washout.map((breath) => breath.gas)} factor=${100} log
          lastKept=${lastKept} band=${result?.band} threshold=${detail.end_fraction} marks=${marks.byBreath}
          onPick=${cutting ? cutAfter : undefined} />
        <small>
          Each dot is a breath, and a hollow one is not used. The test ends at 1/40.
          ${result && " The curve is the result's fit with its 95% band, dotted beyond the breaths used."}
        </small>
      </section>`,
    signals:
      signals &&
      html`<${Signals} key="signals" detail=${detail} lastKept=${lastKept} marks=${marks.byTime} span=${span}
        onSpan=${setSpan} onPick=${cutting || pickingStart ? pickTime : undefined} />`,
    washin:
      washin &&
      html`<section class="card curve" id="washin" key="washin">
        <h2>Wash-in</h2>
        <${BreathChart} title="Tracer still lacking (% of full)" along="Wash-in breath" values=${washin.gas}
          factor=${100} band=${washin.band} />
        <small>The wash-in as far as its first artefact${washin.band && ", with the fit behind the result"}.</small>
      </section>`,
  };
  const [lead, ...rest] = Object.entries(curves)
    .filter(([, curve]) => curve)
    .sort(([a], [b]) => Number(b === first) - Number(a === first))
    .map(([, curve]) => curve);
  const flags = detail.flags.filter((flag) => !flag.on_top);
  return [
    lead,
    children,
    html`<${Flags} key="flags" flags=${flags} onShow=${signals ? showTime : undefined} />`,
    ...rest,
    html`<${Details} key="details" detail=${detail} lastKept=${lastKept} />`,
  ];
}
