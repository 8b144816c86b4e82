// The present test, large enough to read from the cot.

const LIVE_POLL_MS = 400;
const STALE_S = 20; // A file that has not grown for this long is no test in progress.
const VERDICTS = { "GO ON": ["Go on", "go-on"], "CAN STOP": ["✓ Can stop", "can-stop"], REPEAT: ["✕ Repeat", "repeat"] };
const watchForm = byId("watch");
let watched = null;
let drawnAdvice = "";
let growth = null; // The newest file and its size, and when it was last seen to grow.

function drawOutlook({ gas, band }) {
  const percent = (values) => values.map((value) => (value > 0 ? 100 * value : null));
  const line = (values, style, more) => ({ y: percent(values), mode: "lines", line: style, hoverinfo: "skip", ...more });
  const last = Math.max(band?.[0].length ?? 0, 30);
  const end = 100 * study.end_fraction;
  const traces = [
    { x: [-1, last], y: [end, end], mode: "lines", hoverinfo: "skip", line: { color: INK.text, width: 2, dash: "dash" } },
    ...(band ? [
      line(band[0], { width: 0 }),
      line(band[2], { width: 0 }, { fill: "tonexty", fillcolor: `${INK.blue}38` }),
      line(band[1], { color: INK.blue, width: 4 }),
      { name: "measured", y: percent(gas), mode: "markers", hoverinfo: "skip", marker: { size: 12, color: INK.text } },
    ] : []),
  ];
  const axis = (text, more) => plotAxis("", { title: { text, font: { size: 20 } }, fixedrange: true, ...more });
  clearPlots();
  plot(byId("live-plot"), traces, {
    ...{ font: { family: getComputedStyle(document.body).fontFamily, size: 20 }, margin: { l: 84, r: 10, t: 10, b: 60 } },
    xaxis: axis("Breath", { range: [-1, last] }),
    yaxis: axis("Tracer (% of start)", { type: "log", range: [0, 2.1], tickvals: [end, 10, 25, 100], ticktext: ["1/40", "10", "25", "100"] }),
  });
}

/** A file's own time serves only at first sight: a drive's clock may differ, and Windows sets it late. */
function secondsStill(file, n_bytes, age_s) {
  const [seen, now_s] = [`${file} ${n_bytes}`, Date.now() / 1000];
  if (seen !== growth?.seen) growth = { seen, at_s: growth?.file === file ? now_s : now_s - Math.max(age_s, 0), file };
  return now_s - growth.at_s;
}

function ageWords(seconds) {
  const [size, unit] = [[86400, "day"], [3600, "hour"], [60, "minute"], [1, "second"]].find(([s]) => seconds >= s);
  return `${counted(Math.floor(seconds / size), unit)} ago`;
}

/** An old file's verdict must never pass for that of the child in the cot. */
function showAdvice({ n_bytes, age_s, ...advice }) {
  const still_s = advice.file ? secondsStill(advice.file, n_bytes, age_s) : 0;
  const stale = still_s > STALE_S;
  const [said, tone] = VERDICTS[advice.verdict] ?? ["Waiting", "waiting"];
  const last = advice.verdict ? `The last one stopped ${stale && ageWords(still_s)}. ${advice.reason}` : advice.reason;
  byId("watching").className = advice.failed ? "failed" : stale ? "waiting" : tone;
  byId("verdict-word").textContent = advice.failed ? "No advice" : stale ? "Waiting for a test" : said;
  byId("verdict-reason").textContent = stale ? last : advice.reason;
  byId("live-file").textContent = `Watching ${watched.folder}${advice.file ? `. Newest file: ${advice.file}` : ""}`;
  if (drawnAdvice === (drawnAdvice = JSON.stringify(advice))) return;
  byId("live-lci").textContent = fixed(advice.lci, 1);
  byId("live-interval").textContent = advice.lci ? `${fixed(advice.lci_lo, 1)} to ${fixed(advice.lci_hi, 1)}` : "";
  byId("live-breaths").textContent = fixed(advice.n_breaths, 0);
  byId("live-left").textContent = fixed(advice.breaths_left, 0);
  drawOutlook(unpack(advice));
}

function setWatching(watch) {
  [watched, drawnAdvice, growth] = [watch, "", null];
  watchForm.hidden = Boolean(watch);
  byId("watching").hidden = !watch;
}

async function watchFolder() {
  const { folder, precision_percent } = watchForm.elements;
  const watch = { ...choicesIn(watchForm), folder: folder.value, precision_percent: +precision_percent.value };
  const nothing = { reason: "There is no recording in the folder yet." };
  showProblem(null, byId("watch-problem"));
  setWatching(watch);
  showAdvice({ reason: "Getting ready…" });
  for (let first = true; watched === watch && view === "live"; first = false) {
    const advice = await ask("live", watch).catch((error) => ({ failed: true, reason: error.message }));
    if (watched !== watch || view !== "live") break;
    if (first && advice?.failed) return setWatching(null), showProblem(new Error(advice.reason), byId("watch-problem"));
    showAdvice(advice ?? nothing);
    await pause(LIVE_POLL_MS);
  }
}

async function drawLive() {
  setWatching(null);
  const { all, settings = {}, ...last } = await ask("live");
  showSettings(watchForm, settings, true);
  showSettings(watchForm, all);
  for (const [name, value] of Object.entries(last)) {
    if (!watchForm.elements[name].dataset.touched) watchForm.elements[name].value = value ?? "";
  }
}

watchForm.elements.folder.required = true;
watchForm.addEventListener("submit", watchFolder);
byId("stop-watching").addEventListener("click", () => setWatching(null));
