// The wash-in: one test's curve, and how the two phases agree across the study.

function drawWashin(test, { washin }) {
  const percent = (values) => values.map((value) => 100 * value);
  const line = (values, style, more) => ({ y: percent(values), mode: "lines", line: style, hoverinfo: "skip", ...more });
  const [lo, median, hi] = washin.band ?? [];
  const fit = washin.band ? [
    line(lo, { width: 0 }),
    line(hi, { width: 0 }, { fill: "tonexty", fillcolor: `${INK.blue}38` }),
    line(median, { color: INK.blue, width: 1.8 }),
  ] : [];
  const points = (y) => ({ y, mode: "markers", marker: BREATH_KINDS.used.marker, hovertemplate: "Breath %{x}: %{y:.4~g}<extra></extra>" });
  const logRange = [Math.log10(0.3), Math.log10(130)];
  const panels = [
    ["Still lacking (% of full)", [...fit, points(percent(washin.gas))], {}],
    ["Still lacking (%), log scale", [...fit, points(percent(washin.gas))], { type: "log", range: logRange, ...logTicks(logRange) }],
    ["Tracer kept (mL)", [points(washin.cevtg)], {}],
  ];
  const elements = panels.map(([title]) => el("div.plot", { role: "img", ariaLabel: `${title} by wash-in breath` }));
  fill(byId("washin"), elements);
  panels.forEach(([title, traces, axis], i) => {
    elements[i].dataset.printWidth = 230;
    plot(elements[i], structuredClone(traces), {
      ...{ margin: { l: 42, r: 8, t: 26, b: 34 }, hovermode: "closest" },
      title: { text: `<b>${title}</b>`, font: { size: 12 }, x: 0.02, xanchor: "left" },
      xaxis: plotAxis("Wash-in breath"),
      yaxis: plotAxis("", { automargin: true, ...axis }),
    }, () => {});
  });
}

const phaseTests = unpackRows(study.phases.tests);

function drawPhases() {
  const plots = COMPARED.map(() => el("div.plot"));
  fill(byId("phase-plots"), plots);
  COMPARED.forEach((name, i) => {
    const { label } = QUANTITIES[name];
    const [bias, low, high] = study.phases[name];
    const points = {
      x: phaseTests.map((test) => test[name]),
      y: phaseTests.map((test) => test[`${name}_percent`]),
      text: phaseTests.map((test) => plotText(test.test_id)),
      mode: "markers",
      marker: { color: INK.blue, size: 7 },
      hovertemplate: "%{text}: %{y:+.1f}%<extra></extra>",
    };
    const across = { xref: "paper", x0: 0, x1: 1, layer: "below" };
    const shapes = [
      { ...across, type: "rect", y0: low, y1: high, fillcolor: `${INK.blue}20`, line: { width: 0 } },
      { ...across, type: "line", y0: bias, y1: bias, line: { color: INK.blue, width: 1.5 } },
    ];
    const reach = 1.15 * extent([low, high, ...points.y].map(Math.abs))[1];
    const signed = (value) => `${value < 0 ? "−" : "+"}${fixed(Math.abs(value), 1)}%`;
    const text = `<b>${label}</b>: ${signed(bias)} (${signed(low)} to ${signed(high)}), from ${counted(phaseTests.length, "test")}`;
    const open = ({ points: [point] }) => (location.hash = testAddress(phaseTests[point.pointIndex]));
    plots[i].dataset.printWidth = 340;
    plot(plots[i], [points], {
      ...{ shapes, height: 340, margin: { l: 60, r: 15, t: 34, b: 44 }, hovermode: "closest" },
      title: { text, font: { size: 13 }, x: 0.02, xanchor: "left" },
      xaxis: plotAxis(`${label} by the washout`),
      yaxis: plotAxis("Wash-in over washout (%)", { range: [-reach, reach], zeroline: true }),
    }, open);
  });
}

byId("phases-link").hidden = !phaseTests.length;
