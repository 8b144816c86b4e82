// The table of tests, with its filters and order.

const PAGE_ROWS = 100;
const filters = byId("filters");

const urgency = (test) => 3 * Object.keys(OUTCOMES).indexOf(test.outcome) - test.attention - !!test.flags.length;
const numberColumn = (label, name, cell) => ({ label, value: (test) => test[name], cell, number: true });

const COLUMNS = [
  { label: "Test", value: (test) => test.test_id, cell: testLink },
  { label: "Subject", value: (test) => test.subject, cell: (test) => test.subject },
  { label: "Status", value: urgency, cell: (test) => outcomeBadge(test.outcome) },
  numberColumn("Breaths", "n_breaths", (test) => fixed(test.n_breaths || null, 0)),
  numberColumn("LCI", "lci", (test) => standardValue(test, "lci")),
  numberColumn("FRC (mL)", "frc_ml", (test) => standardValue(test, "frc_ml")),
  numberColumn("LCI", "lci_model", (test) => [modelValue(test, "lci"), cautionBadges(test.cautions)]),
  numberColumn("FRC (mL)", "frc_model_ml", (test) => modelValue(test, "frc_ml")),
  { label: "Findings", value: (test) => test.cause || test.flags[0], cell: findingsCell },
  { label: "Review", value: decisionLabel, cell: reviewCell },
];

const SELECTIONS = {
  "": { label: "All tests", includes: () => true },
  attention: { label: "Needing attention", includes: (test) => test.attention },
  ...Object.fromEntries(
    Object.entries(OUTCOMES).map(([name, { label }]) => [name, { label, includes: (t) => t.outcome === name }]),
  ),
  reviewed: { label: "Reviewed", includes: (test) => hasDecision(decisionOf(test)) },
  unreviewed: { label: "Not reviewed", includes: (test) => !hasDecision(decisionOf(test)) },
};

const order = { column: COLUMNS[2], direction: 1 };
let listed = tests; // As filtered and sorted. Previous and Next follow it.
let rowLimit = PAGE_ROWS;

function findingsCell(test) {
  const others = test.flags.filter((name) => name !== test.cause && !CAUTIONS.includes(name));
  const names = [test.cause && el("b", {}, flagLabel(test.cause)), ...others.map(flagLabel)].filter(Boolean);
  return [
    names.map((name, i) => [i > 0 && ", ", name]),
    test.cause && el("small.reason", { title: test.reason }, test.reason),
  ];
}

function reviewCell(test) {
  const label = el("span", { title: decisionOf(test).note }, decisionLabel(test));
  return [label, isPending(test) && el("small.reason", {}, "not applied")];
}

/** What a test can be found by under Flag: its flags, and what decided its status. */
const tagsOf = (test) => [...test.flags, test.cause && `cause:${test.cause}`].filter(Boolean);

function compareTests(a, b) {
  const [x, y] = [a, b].map(order.column.value);
  if (!present(x) || !present(y)) return present(y) - present(x); // Last, either way round.
  return order.direction * (typeof x === "string" ? naturalOrder(x, y) : x - y);
}

function selectTests() {
  const { words, outcome, flag } = filters.elements;
  const wanted = (test) =>
    SELECTIONS[outcome.value].includes(test) &&
    (!flag.value || tagsOf(test).includes(flag.value)) &&
    matches(words.value, [
      ...[test.test_id, test.subject, test.visit, test.reason, decisionOf(test).note],
      ...[test.cause, ...test.flags].map(flagLabel),
    ]);
  listed = tests.filter(wanted).sort(compareTests);
}

function drawTable(limit = rowLimit) {
  selectTests();
  const cell = (test, column) => el(column.number ? "td.number" : "td", {}, column.cell(test));
  const rows = listed.slice(0, limit).map((test) => el("tr", {}, COLUMNS.map((c) => cell(test, c))));
  const none = el("tr", {}, el("td.more.quiet", { colSpan: COLUMNS.length }, "No test matches."));
  fill(byId("tests").tBodies[0], rows.length ? rows : none);
  byId("shown").textContent = `${listed.length.toLocaleString("en")} of ${counted(tests.length, "test")}`;
  byId("more").hidden = listed.length <= limit;
  byId("more").firstElementChild.textContent = `Show the other ${counted(listed.length - limit, "test")}`;
  COLUMNS.forEach((column, i) => {
    const direction = order.direction > 0 ? "ascending" : "descending";
    byId("columns").children[i].setAttribute("aria-sort", column === order.column ? direction : "none");
  });
}

function filterTests(outcome, flag = "", words = "") {
  for (const [name, value] of Object.entries({ outcome, flag, words })) filters.elements[name].value = value;
  drawTable((rowLimit = PAGE_ROWS));
}

function sortBy(column) {
  Object.assign(order, { column, direction: column === order.column ? -order.direction : 1 });
  drawTable();
}

function setUpTable() {
  const heading = (column) => el("button", { type: "button", onclick: () => sortBy(column) }, column.label);
  fill(byId("columns"), COLUMNS.map((c) => el(c.number ? "th.number" : "th", { scope: "col" }, heading(c))));
  fill(filters.elements.outcome, Object.entries(SELECTIONS).map(([name, s]) => new Option(s.label, name)));
  const options = (names, prefix) =>
    [...new Set(names)].filter(Boolean).sort().map((name) => new Option(flagLabel(name), prefix + name));
  fill(
    filters.elements.flag,
    new Option("Any", ""),
    el("optgroup", { label: "Decided the status" }, options(tests.map((test) => test.cause), "cause:")),
    el("optgroup", { label: "Anywhere in the test" }, options(tests.flatMap((test) => test.flags), "")),
  );
  filters.addEventListener("input", () => drawTable((rowLimit = PAGE_ROWS)));
  filters.addEventListener("reset", () => filterTests(""));
  byId("more").firstElementChild.addEventListener("click", () => {
    const firstNew = rowLimit;
    drawTable((rowLimit = Infinity));
    byId("tests").tBodies[0].rows[firstNew].querySelector("a").focus();
  });
  selectTests();
}
