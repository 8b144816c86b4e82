// The three series with their fit, on both scales (the paper's Figures 2 and 3).

const SERIES_PANELS = [
  { name: "gas", title: "GAS (% of start)", factor: 100 },
  { name: "gas", title: "GAS (%), log scale", factor: 100, log: true },
  { name: "cevgm", title: "CEVGM (mL)" },
  { name: "cevgm_step", title: "CEVGM increment (mL), log scale", log: true },
  { name: "cevtg", title: "CEVTG (mL)" },
  { name: "cevtg_step", title: "CEVTG increment (mL), log scale", log: true },
];

const BREATH_KINDS = {
  used: { label: "Measured", sign: "●", marker: { symbol: "circle", size: 5, color: INK.text } },
  after: { label: "After the end", sign: "○", marker: { symbol: "circle-open", size: 5, color: INK.quiet } },
  unused: { label: "Not used", sign: "✕", marker: { symbol: "x-thin-open", size: 6, color: INK.quiet } },
};

function breathKind(test, detail, breath) {
  if (isUnused(test, breath)) return "unused";
  return breath.k > detail.diagnostics.n_breaths_fitted ? "after" : "used";
}

function withIncrements(washout) {
  const step = (name, i) => washout[i][name] - washout[i - 1]?.[name];
  return washout.map((breath, i) => ({ ...breath, cevgm_step: step("cevgm", i), cevtg_step: step("cevtg", i) }));
}

function fitTraces(test, { fit, diagnostics }, name, scaled) {
  const colour = test.cautions.length ? INK.red : INK.blue;
  const line = (values, style, more) => ({ y: values.map(scaled), mode: "lines", line: style, hoverinfo: "skip", ...more });
  const [lo, median, hi] = fit.bands[name];
  const last = diagnostics.n_breaths_fitted;
  const hover = { hoverinfo: "all", hovertemplate: "Fit at breath %{x}: %{y:.4~g}<extra></extra>" };
  const draws = fit.predictive[name].map((draw) => [...draw, NaN]); // One broken line draws faster than ten.
  const x = draws.flatMap((draw) => [...draw.keys()]);
  return [
    line(draws.flat(), { color: "#8995a180", width: 0.7 }, { name: "predictive", x }),
    line(lo, { width: 0 }, { name: "lo" }),
    line(hi, { width: 0 }, { name: "hi", fill: "tonexty", fillcolor: `${colour}38` }),
    line(median.slice(0, last + 1), { color: colour, width: 1.8 }, { name: "fit" }),
    line(median.slice(last), { color: colour, width: 1.8, dash: "dot" }, { name: "extrapolated", x0: last, ...hover }),
  ];
}

function thetaTrace({ theta, theta_lo, theta_hi }) {
  return {
    ...{ name: "theta", x: [theta], y: [100 * study.end_fraction], mode: "markers" },
    marker: { symbol: "diamond", size: 8, color: "white", line: { color: INK.text, width: 1.3 } },
    error_x: { array: [theta_hi - theta], arrayminus: [theta - theta_lo], color: INK.text, thickness: 1.3, width: 3 },
    hovertemplate: `θ = ${fixed(theta, 1)} (${fixed(theta_lo, 1)}–${fixed(theta_hi, 1)})<extra></extra>`,
  };
}

/** A range that holds the breaths and the fitted curve, and the band as far as is reasonable. */
function seriesRange(traces, log) {
  const of = (wanted) => extent(traces.filter(wanted).flatMap((t) => t.y).map((y) => (log ? Math.log10(y) : y ?? NaN)));
  const [low, high] = of((trace) => !["predictive", "lo", "hi"].includes(trace.name));
  const [lowest, highest] = of(() => true);
  const span = high - low || 1;
  return [Math.max(lowest, low - span / 3) - span / 20, Math.min(highest, high + span / 3) + span / 20];
}

function drawSeriesPanel(element, test, detail, kinds, { name, title, factor = 1, log = false }) {
  const scaled = (value) => (Number.isFinite(value) && (!log || value > 0) ? factor * value : null);
  const traces = detail.fit ? fitTraces(test, detail, name, scaled) : [];
  for (const [kind, breaths] of kinds) {
    const { marker, label } = BREATH_KINDS[kind];
    const k = breaths.map((breath) => breath.k);
    const hovertemplate = `Breath %{x}: %{y:.4~g}<br>${label}<extra></extra>`;
    traces.push({ name: kind, x: k, customdata: k, y: breaths.map((b) => scaled(b[name])), mode: "markers", marker, hovertemplate });
  }
  const last = Math.max(detail.washout.length, detail.fit?.bands.gas[0].length ?? 0);
  const shapes = detail.flags.filter((flag) => flag.breath > 0).map((flag) => upright(flag.breath, INK.red, "dash", { opacity: 0.6 }));
  const annotations = [];
  if (name === "gas") {
    const y = 100 * study.end_fraction;
    traces.unshift({ name: "threshold", x: [-1, 2 * last], y: [y, y], mode: "lines", hoverinfo: "skip", line: { color: INK.text, width: 1, dash: "dash" } });
    annotations.push({ text: "1/40", xref: "paper", x: 0, y: log ? Math.log10(y) : y, yanchor: "bottom", showarrow: false });
    if (log && detail.fit) traces.push(thetaTrace(test));
  }
  const range = seriesRange(traces, log);
  const ticks = log ? logTicks(range) : {};
  plot(element, traces, {
    ...{ shapes, annotations, margin: { l: 42, r: 8, t: 26, b: 34 }, hovermode: "closest" },
    title: { text: `<b>${title}</b>`, font: { size: 12 }, x: 0.02, xanchor: "left" },
    xaxis: plotAxis("Breath", { range: [-0.03 * last, 1.03 * last] }),
    yaxis: plotAxis("", { type: log ? "log" : "linear", range, exponentformat: "none", automargin: true, ...ticks }),
  });
}

/** Plotly's own ticks on a log axis drop their zeros, so that 2, 20 and 200 all read "2". */
function logTicks([low, high]) {
  if (high - low < 0.9) return { nticks: 6 };
  const steps = high - low < 2.5 ? [1, 2, 5] : [1];
  const decades = Array.from({ length: Math.ceil(high - low) + 2 }, (_, i) => 10 ** (Math.floor(low) + i));
  const tickvals = decades.flatMap((decade) => steps.map((step) => step * decade));
  return { tickvals, ticktext: tickvals.map(plain) };
}

function seriesLegend(test, detail, kinds) {
  const entry = (name, sign, label) => el("li", {}, el(name, { ariaHidden: "true" }, sign), label);
  const doubt = test.cautions.length ? ".doubtful" : "";
  return [
    [...kinds.keys()].map((kind) => entry(`i.${kind}`, BREATH_KINDS[kind].sign, BREATH_KINDS[kind].label)),
    detail.flags.some((flag) => flag.breath > 0) && entry("i.flag", "", "Flag"),
    detail.fit && [
      el("li", {}, el(`i.band${doubt}`), "Fit and 95% band", cautionBadges(test.cautions)),
      entry("i.draws", "", "Predictive draws"),
      entry("i", "◇", "θ, where the fit reaches 1/40"),
    ],
  ];
}

function seriesNote(test, detail) {
  return [
    "GAS is end-tidal tracer; CEVGM and CEVTG are the cumulative expired volumes of all gas and of tracer.",
    detail.fit && "The band is that of the curve; single breaths should scatter like the predictive draws.",
    detail.diagnostics.breaths_extrapolated > 0 && "The dotted curve is extrapolated.",
    test.flags.includes("calibrated") && "Calibration corrects LCI and FRC, but not these curves.",
    test.model === "volume" && "The volume model takes CEVGM as measured.",
    "Log scales omit values of zero or less.",
  ].filter(Boolean).join(" ");
}

function drawSeries(test, detail) {
  const kinds = grouped(withIncrements(detail.washout), (breath) => breathKind(test, detail, breath));
  const elements = SERIES_PANELS.map(({ title }) => el("div.plot", { role: "img", ariaLabel: `${title} by breath` }));
  fill(byId("series"), elements);
  fill(byId("series-legend"), seriesLegend(test, detail, kinds));
  byId("series-note").textContent = seriesNote(test, detail);
  elements.forEach((element, i) => {
    element.dataset.printWidth = 340;
    drawSeriesPanel(element, test, detail, kinds, SERIES_PANELS[i]);
  });
}
