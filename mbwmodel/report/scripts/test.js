// One test's view: results, flags, plots and the facts behind them.

const EFFECTS = { note: "noted", cut: "cuts the washout", reject: "rejects the test" };
const FLAG_VIEW_BREATHS = 12;
let shownTest = null;
let shownDetail = null;

function resultCard(test, name) {
  const wide = name === "lci" && test.lci_hi > test.lci_lo;
  const range = wide && el("small", {}, ` (${fixed(test.lci_lo, 2)}–${fixed(test.lci_hi, 2)})`);
  const line = (label, value) => el("p", {}, el("span.quiet", {}, label), value);
  return el(
    "div.card",
    {},
    el("h2", {}, QUANTITIES[name].label),
    line("Standard", el("span.estimate", {}, el("b", {}, standardValue(test, name)), range)),
    test.model && line(name === "end_breath" ? "Model θ" : "Model", modelValue(test, name)),
  );
}

function testNotices(test) {
  const outlier = "FRC is far from that of the visit's other trials, so the visit's means leave this test out.";
  const changed = "The file has changed since it was reviewed. The decision still holds.";
  const serious = test.attention ? "p.notice" : "p.notice.calm";
  return [
    test.reason && el(serious, {}, cautionBadges(test.cautions), test.reason),
    test.flags.includes("frc_outlier") && el("p.notice", {}, outlier),
    test.flags.includes("review_outdated") && el("p.notice", {}, changed),
  ];
}

function flagItem(flag, detail) {
  const place = [present(flag.breath) && `breath ${plain(flag.breath)}`, present(flag.time_s) && `${fixed(flag.time_s, 1)} s`];
  const where = place.filter(Boolean).join(", ");
  const onclick = () => {
    showTime(flag.time_s, (FLAG_VIEW_BREATHS * shownTest.duration_s) / detail.breaths.length);
    signalPlot.focus();
  };
  return el(
    "li",
    {},
    el("b", {}, `⚑ ${flagLabel(flag.name)}`),
    el("span.quiet", {}, ` ${EFFECTS[flag.effect]}`),
    el("p", {}, flag.reason),
    present(flag.time_s) && detail.signals ? el("button", { type: "button", onclick }, `Show ${where}`) : where,
  );
}

const factSheet = (title, open, content) => el("details.card", { open }, el("summary", {}, title), content);

function factList(title, values, open = false) {
  const pairs = Object.entries(values).map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, plain(value))));
  return pairs.length > 0 && factSheet(title, open, el("dl", {}, pairs));
}

function posteriorTable(test, summary) {
  const headings = ["Median", "2.5%", "97.5%", "R-hat", "ESS"].map((label) => el("th.number", { scope: "col" }, label));
  const row = ({ name, median, lo, hi, rhat, ess }) => {
    const cells = [plain(median), plain(lo), plain(hi), fixed(rhat, 3), fixed(ess, 0)];
    return el(test.converged ? "tr" : "tr.unconverged", {}, el("td", {}, name), cells.map((text) => el("td.number", {}, text)));
  };
  const head = el("thead", {}, el("tr", {}, el("th", { scope: "col" }, "Quantity"), headings));
  return el("div.scroll", {}, el("table.compact", {}, head, el("tbody", {}, summary.map(row))));
}

function facts(test, detail) {
  const settings = Object.entries(detail.settings).flatMap(([section, values]) =>
    Object.entries(values).map(([name, value]) => [`${section}.${name}`, value ?? "unset"]),
  );
  const verdict = detail.fit ? { converged: test.converged ? "yes" : "NO", rhat: fixed(detail.diagnostics.rhat, 3) } : {};
  return [
    detail.fit && factSheet(["Posterior ", cautionBadges(test.cautions)], true, posteriorTable(test, detail.fit.summary)),
    factList("Fit and diagnostics", { ...detail.diagnostics, ...verdict }, true),
    test.n_breaths > 0 && factList("Standard outcomes", detail.outcomes),
    factList("Processing constants", detail.processing),
    factList("Settings", Object.fromEntries(settings)),
    factList("Source", detail.provenance),
  ];
}

function visitResult(test) {
  const visit = visits.find((each) => visitKey(each) === visitKey(test));
  return visit && [
    present(visit.lci_visit) ? ["Visit's LCI: ", visitValue(visit, "lci"), ` ${visitTrials(visit)}`] : "The visit has no LCI yet",
    cautionBadges(visit.flags.split(";").filter(Boolean)),
  ];
}

function showHeading(test) {
  fill(byId("test-visit"), visitResult(test));
  fill(byId("test-name"), el("span", {}, test.test_id), outcomeBadge(test.outcome));
  const others = test.subject ? trialsByVisit.get(visitKey(test)).filter((trial) => trial !== test) : [];
  fill(
    byId("test-subject"),
    test.subject && `Subject ${test.subject}${test.visit ? `, visit ${test.visit}` : ""}. `,
    others.length > 0 && ["Other trials: ", others.map((trial, i) => [i > 0 && ", ", testLink(trial)])],
  );
  const at = sequence().indexOf(test);
  byId("place").textContent = `${at + 1} of ${sequence().length}`;
  byId("previous").disabled = at === 0;
  byId("next").disabled = at === sequence().length - 1;
}

const sequence = () => (listed.includes(shownTest) ? listed : tests);

function stepTest(by) {
  const test = sequence()[sequence().indexOf(shownTest) + by];
  if (test) location.hash = testAddress(test);
}

async function showTest(test) {
  shownTest = test;
  const detail = await loadDetail(test);
  if (shownTest !== test) return; // The reader has moved on.
  const span = timeline?.test === test && signalPlot.layout && [...signalPlot.layout.xaxis.range];
  clearPlots();
  shownDetail = detail;
  showHeading(test);
  showReview(test, detail);
  fill(byId("test-notices"), testNotices(test), !detail && missingTraces());
  fill(byId("test-results"), (test.n_breaths > 0 || present(test.lci_model)) && Object.keys(QUANTITIES).map((name) => resultCard(test, name)));
  fill(byId("flags"), detail?.flags.map((flag) => flagItem(flag, detail)));
  fill(byId("series-legend"));
  fill(byId("facts"), detail && facts(test, detail));
  byId("flags-card").hidden = !detail?.flags.length;
  byId("signals-card").hidden = !detail?.signals;
  byId("series-card").hidden = !detail?.washout.length;
  byId("washin-card").hidden = !detail?.washin;
  if (detail) drawPlots(test, detail, span);
}

/** The text is painted first, and a reader who steps on does not wait for the plots. A `span` keeps the zoom. */
async function drawPlots(test, detail, span) {
  for (const draw of [detail.signals && drawSignals, detail.washout.length && drawSeries, detail.washin && drawWashin].filter(Boolean)) {
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    if (shownTest !== test || shownDetail !== detail) return;
    draw(test, detail);
    if (draw === drawSignals && span && span[1] - span[0] < timeline.whole[1]) showTime((span[0] + span[1]) / 2, span[1] - span[0]);
  }
}

byId("previous").addEventListener("click", () => stepTest(-1));
byId("next").addEventListener("click", () => stepTest(1));
