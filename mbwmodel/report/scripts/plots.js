// What all plots share.

// Okabe and Ito's colours, which stay apart in every common kind of colour blindness.
const INK = { text: "#1c2733", quiet: "#5b6875", grid: "#e9edf1", blue: "#0072b2", red: "#b84a00", green: "#00795a" };
const PLOT_CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: "reset" };

/** Plotly reads labels as HTML, so any text from the study goes through here. */
const plotText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const plotAxis = (title, more) => ({
  title: { text: title, standoff: 6, font: { size: 12 } },
  gridcolor: INK.grid,
  linecolor: "#b9c2cb",
  showline: true,
  zeroline: false,
  ...more,
});

function plot(element, traces, layout, onClick = pickBreath) {
  if (!window.Plotly) document.head.append(el("script", {}, byId("plotly-source").textContent));
  const font = { family: getComputedStyle(document.body).fontFamily, size: 11, color: INK.text };
  const hoverlabel = { bgcolor: "white", bordercolor: INK.quiet, font };
  Plotly.newPlot(element, traces, { font, hoverlabel, showlegend: false, ...layout }, PLOT_CONFIG);
  element.on("plotly_click", onClick);
}

const drawnPlots = () => document.querySelectorAll(".plot.js-plotly-plot");

function clearPlots() {
  for (const element of drawnPlots()) {
    Plotly.purge(element);
    element.classList.remove("js-plotly-plot");
  }
}

/** Plots do not follow the paper's width by themselves. */
function sizePlots(forPrint) {
  for (const element of drawnPlots()) {
    Plotly.relayout(element, { width: forPrint ? +element.dataset.printWidth : null, autosize: !forPrint });
  }
}

const upright = (x, color, dash, more) => ({
  ...{ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color, dash, width: 1.3 } },
  ...more,
});

/** The least and greatest finite value. */
function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return low <= high ? [low, high] : [0, 1];
}

/** Whether a washout breath lies past a cut, or belongs to a rejected test. */
const isUnused = (test, breath) => test.status === "rejected" || breath.k > test.n_breaths;
