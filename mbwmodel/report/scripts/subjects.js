// Each visit's trials together, on scales that all visits share.

const COMPARED = ["lci", "frc_ml"];
const PAGE_VISITS = 40;
let visitLimit = PAGE_VISITS;
const subjectFilters = byId("subject-filters");
const visitKey = (row) => JSON.stringify([row.subject, row.visit ?? ""]);
const trialsByVisit = grouped(tests, visitKey);

/** A log axis over every trustworthy point estimate. Intervals that leave it end in an arrow. */
function sharedScale(name) {
  const values = tests
    .filter((test) => test.subject)
    .flatMap((test) => [test[name], test.converged ? test[QUANTITIES[name].model] : null])
    .filter((value) => value > 0);
  const low = values.reduce((a, b) => Math.min(a, b), Infinity) / 1.12;
  const high = values.reduce((a, b) => Math.max(a, b), 0) * 1.12;
  const place = (value) => (100 * Math.log(value / low)) / Math.log(high / low);
  return { place, ticks: values.length ? roundTicks(low, place) : [] };
}

/** Round numbers along an axis, the roundest first, wherever there is room for their labels. */
function roundTicks(low, place) {
  const decades = [0, 1, 2, 3].map((n) => 10 ** (Math.floor(Math.log10(low)) + n));
  const ticks = [];
  for (const tick of [1, 5, 2, 3, 7, 4, 6, 8, 9, 1.5, 2.5, 1.2].flatMap((m) => decades.map((d) => m * d))) {
    const at = place(tick);
    if (at > 3 && at < 97 && ticks.every((other) => Math.abs(place(other) - at) > 19)) ticks.push(tick);
  }
  return ticks;
}

function placed(name, from, to, ...children) {
  const clamped = (percent) => Math.min(Math.max(percent, 0), 100);
  const element = el(name, {}, children);
  element.style.left = `${clamped(from)}%`;
  if (to !== null) element.style.width = `${clamped(to) - clamped(from)}%`;
  element.classList.toggle("from-beyond", from < 0);
  element.classList.toggle("to-beyond", to > 100);
  return element;
}

function strip(test, name, { place, ticks }) {
  const [median, lo, hi] = ["", "_lo", "_hi"].map((end) => place(test[QUANTITIES[name].model + end]));
  const doubt = test.cautions.length ? ".doubtful" : "";
  return el(
    "td.strip",
    { ariaHidden: "true" },
    ticks.map((tick) => placed("i.rule", place(tick), null)),
    test.converged && [placed(`i.interval${doubt}`, lo, hi), placed(`i.mark.model${doubt}`, median, null)],
    present(test[name]) && placed("i.mark.standard", place(test[name]), null),
  );
}

function trialRow(test, scales) {
  return el(
    "tr",
    {},
    el("td", {}, testLink(test)),
    el("td", {}, outcomeBadge(test.outcome), cautionBadges(test.frc_outlier ? ["frc_outlier"] : [])),
    COMPARED.map((name) => [
      el("td.number", {}, standardValue(test, name)),
      el("td.number", {}, modelValue(test, name), name === "lci" && cautionBadges(test.cautions)),
      strip(test, name, scales[name]),
    ]),
  );
}

/** A visit's pooled result, by the standard definition, with its 95% interval. */
function visitValue(visit, name) {
  const { decimals, pooled } = QUANTITIES[name];
  const [value, lo, hi] = ["", "_lo", "_hi"].map((end) => fixed(visit[pooled + end], decimals));
  return el("span.estimate", {}, el("b", {}, value), " ", el("small", {}, `(${lo}–${hi})`));
}

const visitTrials = ({ n_pooled, n_partial }) =>
  `from ${counted(n_pooled, "trial")}${n_partial ? `, ${n_partial} of them incomplete` : ""}`;

function pooledRow(visit, scales) {
  const cells = (name) => {
    const { place, ticks } = scales[name];
    const [value, lo, hi] = ["", "_lo", "_hi"].map((end) => place(visit[QUANTITIES[name].pooled + end]));
    const marks = [ticks.map((tick) => placed("i.rule", place(tick), null)), placed("i.interval.pooled", lo, hi), placed("i.mark.pooled", value, null)];
    return [el("td.number", { colSpan: 2 }, visitValue(visit, name)), el("td.strip", { ariaHidden: "true" }, marks)];
  };
  return el("tr.pooled", {}, el("td", { colSpan: 2 }, el("b", {}, "The visit"), " ", el("small", {}, visitTrials(visit))), COMPARED.map(cells));
}

function visitRows(visit, scales) {
  const trials = trialsByVisit.get(visitKey(visit));
  const doubtful = trials.some((test) => test.converged && !test.frc_outlier && test.cautions.length);
  const mean = (column, decimals, doubt) => {
    const [value, cv] = [visit[`${column}_mean`], visit[`${column}_cv_percent`]];
    const title = doubt ? "Includes a result with a warning" : "";
    const parts = [el("b", {}, fixed(value, decimals)), present(cv) && el("small", {}, ` CV ${fixed(cv, 1)}%`)];
    return el("td.number", {}, el(doubt ? "span.estimate.doubtful" : "span.estimate", { title }, parts));
  };
  const problems = visit.flags.split(";").filter(Boolean);
  const summary = el(
    "tr.visit",
    {},
    el("th", { scope: "rowgroup" }, visit.subject, visit.visit && el("small", {}, ` visit ${visit.visit}`)),
    el("td", {}, visit.repeatable && "Repeatable", cautionBadges(problems)),
    COMPARED.map((name) => {
      const { decimals, model } = QUANTITIES[name];
      return [mean(name, decimals, false), mean(model, decimals, doubtful), el("td")];
    }),
  );
  return el("tbody", {}, summary, trials.map((test) => trialRow(test, scales)), visit.n_pooled > 0 && pooledRow(visit, scales));
}

function drawSubjects(limit = visitLimit) {
  const { words, doubtful } = subjectFilters.elements;
  const scales = Object.fromEntries(COMPARED.map((name) => [name, sharedScale(name)]));
  const axis = ({ place, ticks }) => el("td.strip", {}, ticks.map((t) => placed("span", place(t), null, plain(t))));
  const heading = (label, name = "th") => el(name, { scope: "col" }, label);
  const group = (name) => el("th", { colSpan: 3, scope: "colgroup" }, QUANTITIES[name].label);
  const head = el(
    "thead",
    {},
    el("tr.groups", {}, el("td", { colSpan: 2 }), COMPARED.map(group)),
    el("tr", {}, heading("Subject and trial"), heading("Status"), COMPARED.map((name) => [
      heading("Standard", "th.number"),
      heading("Model", "th.number"),
      axis(scales[name]),
    ])),
  );
  const wanted = visits
    .filter((visit) => matches(words.value, [visit.subject, visit.visit]) && !(doubtful.checked && visit.repeatable))
    .sort((a, b) => naturalOrder(a.subject, b.subject));
  fill(byId("visits"), visits.length > 0 && head, wanted.slice(0, limit).map((visit) => visitRows(visit, scales)));
  byId("more-visits").hidden = wanted.length <= limit;
  byId("more-visits").firstElementChild.textContent = `Show the other ${counted(wanted.length - limit, "visit")}`;
  byId("no-subjects").hidden = visits.length > 0;
  subjectFilters.hidden = !visits.length;
}

subjectFilters.addEventListener("input", () => drawSubjects((visitLimit = PAGE_VISITS)));
byId("more-visits").firstElementChild.addEventListener("click", () => {
  drawSubjects((visitLimit = Infinity));
  byId("visits").tBodies[PAGE_VISITS].querySelector("a").focus();
});
