// The molar-mass sensor's constants, a point for each recording in the order of the study.

const SENSOR_CONSTANTS = {
  step_share: "Slow share of a step",
  step_tau_s: "Its time constant (s)",
  expired_gain: "Gain in expired gas",
  co2_wander_g_mol: "CO₂ wander (g/mol)",
};
const sensed = tests.filter((test) => present(test.co2_wander_g_mol)).sort((a, b) => naturalOrder(a.test_id, b.test_id));

function drawSensor() {
  const unusual = (test) => test.flags.includes("sensor_unusual");
  const plots = Object.keys(SENSOR_CONSTANTS).map(() => el("div.plot"));
  plots.forEach((element) => (element.dataset.printWidth = 340));
  fill(byId("sensor-plots"), plots);
  Object.entries(SENSOR_CONSTANTS).forEach(([name, title], i) => {
    const [, high] = extent(sensed.map((test) => test[name]));
    const points = {
      x: sensed.map((_, n) => n + 1),
      y: sensed.map((test) => test[name]),
      text: sensed.map((test) => plotText(test.test_id)),
      mode: "markers",
      marker: {
        color: sensed.map((test) => (unusual(test) ? INK.red : INK.blue)),
        symbol: sensed.map((test) => (unusual(test) ? "diamond" : "circle")),
        size: sensed.map((test) => (unusual(test) ? 11 : sensed.length > 200 ? 4 : 7)),
      },
      hovertemplate: "%{text}: %{y:.3g}<extra></extra>",
    };
    const range = name === "expired_gain" ? [0.87, Math.max(1.03, high + 0.01)] : [-0.04 * high, 1.2 * high || 1];
    const layout = { height: 250, margin: { l: 60, r: 15, t: 10, b: 40 }, hovermode: "closest" };
    const open = ({ points: [point] }) => (location.hash = testAddress(sensed[point.pointIndex]));
    plot(plots[i], [points], { ...layout, xaxis: plotAxis("Recording"), yaxis: plotAxis(title, { range }) }, open);
  });
}

byId("sensor-link").hidden = !sensed.length;
