// Flow, volume and gas on one time axis, with breaths, phases and flags (the paper's Figure 1).

const PHASES = [null, { label: "Wash-in", colour: "#fdf4e0" }, { label: "Washout", colour: "#eaf4fb" }];
const ZOOM_KEYS = { "+": "in", "=": "in", "-": "out", ArrowLeft: "earlier", ArrowRight: "later", 0: "all" };
const SHORTEST_VIEW_S = 1;
const signalPlot = byId("signals");
let timeline = null; // What is drawn: its panels, times and fixed shapes.

function signalPanels({ signals, processing }) {
  let volume = 0;
  const volumes = signals.flow_l_s.map((flow) => (volume += 1000 * (flow || 0) * signals.step_s));
  const tracer = `${plotText(processing.tracer ?? "Tracer")} (%)`;
  return [
    { title: "Flow (L/s)", y: signals.flow_l_s, colour: INK.text, share: 1 },
    { title: "Volume (mL)", y: volumes, colour: INK.quiet, share: 0.8 },
    { title: tracer, y: signals.tracer.map((fraction) => 100 * fraction), colour: INK.blue, share: 1.4 },
    { title: "Molar mass<br>(g/mol)", y: signals.molar_mass_g_mol, colour: INK.green, share: 0.9 },
  ].filter((panel) => panel.y);
}

function breathTraces(test, { breaths }) {
  const unused = (breath) => breath.phase === 2 && isUnused(test, breath);
  const describe = (b) =>
    `${Number.isFinite(b.k) ? `Breath ${b.k}` : "Breath"}${unused(b) ? " (not used)" : ""}, from ${fixed(b.start_s, 2)} s` +
    `<br>in ${fixed(b.inspired_ml, 1)} mL, out ${fixed(b.expired_ml, 1)} mL<br>end-tidal ${fixed(100 * b.end_tidal, 3)}%`;
  const shared = { mode: "markers", customdata: breaths.map((b) => b.k), text: breaths.map(describe), hoverinfo: "text" };
  const ticks = { symbol: "triangle-up", size: 6, color: INK.blue };
  const dots = { symbol: breaths.map((b) => (unused(b) ? "x" : "circle")), size: 6, color: INK.text, opacity: 1 };
  return [
    { ...shared, x: breaths.map((b) => b.start_s), y: breaths.map(() => 0), marker: ticks },
    { ...shared, x: breaths.map((b) => b.end_s), y: breaths.map((b) => 100 * b.end_tidal), marker: dots, yaxis: "y3" },
  ];
}

function phaseShapes(test, { breaths }) {
  const unused = (breath) => breath.phase === 2 && isUnused(test, breath);
  const stretches = grouped(breaths, (b) => (unused(b) ? "unused" : b.phase));
  return [...stretches].flatMap(([phase, members]) => {
    const style = phase === "unused" ? { label: "Washout, not used", colour: "#eeeeee" } : PHASES[phase];
    if (!style) return [];
    const span = { x0: members[0].start_s, x1: members.at(-1).end_s, yref: "paper", y0: 0, y1: 1 };
    const label = { text: `<b>${style.label}</b>`, textposition: "top center", padding: 3, font: { size: 11 } };
    return [{ type: "rect", layer: "below", fillcolor: style.colour, line: { width: 0 }, label, ...span }];
  });
}

/** Lines, and labels that take turns in height, for the flags and the end of the test. */
function eventMarks(test, { flags, washout }) {
  const events = flags
    .filter((flag) => present(flag.time_s))
    .map((flag) => ({ x: flag.time_s, text: `⚑ ${flagLabel(flag.name)}`, why: flag.reason, colour: INK.red }));
  const end = washout.find((breath) => breath.k === test.end_breath);
  if (end) events.push({ x: end.end_s, text: "1/40", why: `Breath ${end.k} ends the test.`, colour: INK.text });
  events.sort((a, b) => a.x - b.x);
  const label = ({ x, text, why, colour }, i) => ({
    ...{ x, y: 0.935, yref: "paper", yshift: -17 * (i % 3), xanchor: "center", yanchor: "middle", showarrow: false },
    ...{ text: plotText(text), hovertext: plotText(why), font: { color: colour }, bgcolor: "white", bordercolor: colour },
  });
  return { shapes: events.map(({ x, colour }) => upright(x, colour, "dash", { y1: 0.935 })), labels: events.map(label) };
}

/** Lines for the decision in the form, while it has not been applied. */
function draftShapes() {
  if (!isPending(timeline.test)) return [];
  const { last_breath, washout_start_s } = decisionOf(timeline.test);
  const cut = last_breath && timeline.washout.find((breath) => breath.k === +last_breath);
  const label = { textposition: "end", textangle: 0, xanchor: "right", yanchor: "top" };
  const line = (x, text) => upright(x, INK.text, "solid", { y1: 0.955, label: { text, ...label } });
  return [cut && line(cut.end_s, "your cut"), washout_start_s && line(+washout_start_s, "your start")].filter(Boolean);
}

/** Phases are trimmed to the stretch in view, which keeps their names in sight. */
function shapesFor([from, to]) {
  const phases = timeline.phases
    .map((phase) => ({ ...phase, x0: Math.max(phase.x0, from), x1: Math.min(phase.x1, to) }))
    .filter(({ x0, x1 }) => x0 < x1);
  return [...phases, ...timeline.lines, ...draftShapes()];
}

/** Each panel's range for the stretch in view, and breath numbers as dense as will fit. */
function scalesFor([from, to]) {
  const { panels, signals, washout } = timeline;
  const [first, last] = [from, to].map((t) => Math.max(Math.round((t - signals.first_s) / signals.step_s), 0));
  const ranges = panels.map(({ y }) => {
    const [low, high] = extent(y.slice(first, last + 1));
    const margin = 0.07 * (high - low) || 1;
    return [low - margin, high + margin];
  });
  const breath_s = (washout.at(-1)?.end_s - washout[0]?.start_s) / washout.length;
  const every = [1, 2, 5, 10, 20].find((n) => (n * breath_s * signalPlot.clientWidth) / (to - from) > 26) ?? 50;
  const numbered = washout.filter((b) => b.k > 0 && b.k % every === 0);
  const tickvals = numbered.map((b) => (b.start_s + b.end_s) / 2);
  return { ranges, tickvals, ticktext: numbered.map((b) => String(b.k)) };
}

function signalLayout(annotations) {
  const { panels, whole, washout } = timeline;
  const { ranges, tickvals, ticktext } = scalesFor(whole);
  const layout = {
    ...{ annotations, shapes: shapesFor(whole), margin: { l: 62, r: 8, t: 38, b: 36 }, hovermode: "closest" },
    xaxis: plotAxis("Time (s)", { range: [...whole], anchor: `y${panels.length}`, showgrid: false, ticks: "outside" }),
    xaxis2: plotAxis(washout.length ? "Washout breath" : "", {
      ...{ overlaying: "x", matches: "x", side: "top", anchor: "free", position: 1, showgrid: false },
      ...{ tickvals, ticktext, tickangle: 0, ticks: "outside", ticklen: 3, range: [...whole] },
    }),
  };
  const total = panels.reduce((sum, panel) => sum + panel.share, 0);
  let top = 0.91;
  panels.forEach(({ title, share }, i) => {
    const bottom = Math.max(top - (0.91 * share) / total, 0);
    const axis = { domain: [bottom, top - 0.025], range: ranges[i], fixedrange: true, gridcolor: "#1c273314", nticks: share > 1 ? 7 : 5 };
    layout[`yaxis${i ? i + 1 : ""}`] = plotAxis(title, axis);
    top = bottom;
  });
  return layout;
}

function drawSignals(test, detail) {
  const { signals, washout } = detail;
  const panels = signalPanels(detail);
  const marks = eventMarks(test, detail);
  const whole = [0, signals.tracer.length * signals.step_s];
  timeline = { test, panels, signals, washout, whole, phases: phaseShapes(test, detail), lines: marks.shapes };
  const lines = panels.map(({ y, colour }, i) => ({
    ...{ y, x0: signals.first_s, dx: signals.step_s, yaxis: `y${i ? i + 1 : ""}`, mode: "lines" },
    ...{ line: { color: colour, width: 1, simplify: false }, hovertemplate: "%{y:.4~g} at %{x:.2f} s<extra></extra>" },
  }));
  const numbering = { x: [], y: [], xaxis: "x2" }; // An axis is drawn only if a trace uses it.
  plot(signalPlot, [...lines, ...breathTraces(test, detail), numbering], signalLayout(marks.labels));
  byId("zoom").querySelector("[value=washout]").disabled = !washout.length;
  signalPlot.on("plotly_relayout", (changes) => {
    if (Object.keys(changes).some((name) => /^xaxis2?\.(auto)?range/.test(name))) rescale();
  });
}

function rescale() {
  const span = signalPlot.layout.xaxis.range;
  const { ranges, tickvals, ticktext } = scalesFor(span);
  const axes = Object.fromEntries(ranges.map((range, i) => [`yaxis${i ? i + 1 : ""}.range`, range]));
  Plotly.relayout(signalPlot, { ...axes, shapes: shapesFor(span), "xaxis2.tickvals": tickvals, "xaxis2.ticktext": ticktext });
}

/** Show `width_s` seconds about a time, kept within the recording. */
function showTime(centre_s, width_s) {
  if (!signalPlot.data) return;
  const duration_s = timeline.whole[1];
  const width = Math.min(Math.max(width_s, SHORTEST_VIEW_S), duration_s);
  const from = Math.min(Math.max(centre_s - width / 2, 0), duration_s - width);
  Plotly.relayout(signalPlot, { "xaxis.range": [from, from + width] });
}

function zoom(action) {
  if (!signalPlot.data) return;
  const { whole, washout } = timeline;
  const spans = { all: whole, washout: [washout[0]?.start_s, washout.at(-1)?.end_s + 1] };
  const [from, to] = spans[action] ?? signalPlot.layout.xaxis.range;
  const shift = { earlier: -0.4, later: 0.4 }[action] ?? 0;
  showTime((from + to) / 2 + shift * (to - from), (to - from) * ({ in: 0.5, out: 2 }[action] ?? 1));
}

byId("zoom").addEventListener("click", ({ target }) => target.value && zoom(target.value));
signalPlot.addEventListener("keydown", (event) => {
  if (!ZOOM_KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  zoom(ZOOM_KEYS[event.key]);
});
reviewForm.addEventListener("input", ({ target }) => {
  if (signalPlot.data && target.name !== "note") rescale();
});
