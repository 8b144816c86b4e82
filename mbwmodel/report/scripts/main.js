// Which view the address asks for, the keys that work everywhere, and printing.

const VIEWS = {
  overview: () => [drawCounts(), drawTable()],
  subjects: () => drawSubjects(),
  sensor: drawSensor,
  phases: drawPhases,
  cohort: () => {},
  comparison: () => {},
  test: showTest,
};
const KEYS = {
  test: { n: () => stepTest(1), p: () => stepTest(-1), escape: () => (location.hash = lastList) },
  overview: { "/": () => filters.elements.words.focus() },
  subjects: { "/": () => subjectFilters.elements.words.focus() },
};
let view = null;
let firstView = "overview";
let lastList = "overview"; // Where the reader was before opening a test.

const shownSection = () => document.querySelector(`#${view}-view, [data-also="${view}"]`);

/** Coming back from a test, the reader finds its row again. */
function returnTo(test) {
  const link = [...shownSection().querySelectorAll("td a")].find((a) => a.textContent === test?.test_id);
  link?.scrollIntoView({ block: "center" });
  return link;
}

async function route(event) {
  const address = location.hash.slice(1);
  const test = testsById.get(new URLSearchParams(address).get("test"));
  const left = shownTest;
  view = test ? "test" : address !== "test" && Object.hasOwn(VIEWS, address) ? address : firstView;
  for (const section of document.querySelectorAll("main > section")) section.hidden = section !== shownSection();
  for (const link of document.querySelectorAll(".masthead a")) link.ariaCurrent = link.hash === `#${view}` ? "page" : null;
  if (!test) {
    shownTest = null;
    lastList = view;
    clearPlots();
  }
  await VIEWS[view](test);
  if (!event || (left && test && document.activeElement.closest(".stepper button:enabled"))) return;
  window.scrollTo(0, 0);
  ((!test && returnTo(left)) || shownSection().querySelector("h1")).focus({ preventScroll: true });
}

function pressKey(event) {
  const typing = event.target.matches("select, input:not([type=radio], [type=checkbox])");
  const pressing = event.key === "Enter" && event.target.matches("a, button, summary");
  if (typing || pressing || document.querySelector("dialog[open]") || event.ctrlKey || event.metaKey || event.altKey) return;
  const action = KEYS[view]?.[event.key.toLowerCase()];
  if (!action) return;
  event.preventDefault();
  action(event);
}

function prepare(forPrint) {
  if (view === "overview") drawTable(forPrint ? Infinity : rowLimit);
  if (view === "subjects") drawSubjects(forPrint ? Infinity : visitLimit);
  sizePlots(forPrint);
}

for (const form of document.forms) form.addEventListener("submit", (event) => event.preventDefault());
window.addEventListener("hashchange", route);
window.addEventListener("keydown", pressKey);
window.addEventListener("beforeprint", () => prepare(true));
window.addEventListener("afterprint", () => prepare(false));
setUpTable();
