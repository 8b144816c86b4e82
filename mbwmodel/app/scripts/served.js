// Asking the server, and keeping the page's rows level with the study.

const state = JSON.parse(byId("state").textContent);
const POLL_MS = 2000;
let revision = study.revision;
let fresh = null; // A test's data, which came with the answer to a decision.
let lastTurn = Promise.resolve();

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** An address on the server. The page's own query holds the token, and the study. */
function served(path, more = {}) {
  return `${path}?${new URLSearchParams({ ...Object.fromEntries(new URLSearchParams(location.search)), ...more })}`;
}

/** GET or, with a `body`, POST. A refusal is thrown, in the server's words. */
async function ask(name, body, more) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(served(`/api/${name}`, more), body ? post : {}).catch(() => null);
  const answering = Boolean(response) && response.status !== 403; // Another start has another token.
  byId("stopped")[answering ? "close" : "showModal"]();
  if (!answering) throw new Error("mbw has stopped.");
  if (response.ok) return response.json();
  const { detail } = await response.json().catch(() => ({ detail: "That is more text than mbw accepts." }));
  throw Object.assign(new Error(detail), { status: response.status });
}

function showProblem(error, element = byId("problem")) {
  element.hidden = !error;
  element.textContent = error?.message ?? "";
}

/** One exchange about the study at a time, so that an older answer never follows a newer. */
const inTurn = (exchange) => (lastTurn = lastTurn.then(exchange, exchange));

function openStudy(key, at = "overview") {
  const address = new URL(served("/", { study: key }), location);
  history.pushState(null, "", `${address}#${at}`);
  location.reload();
}

/** Take rows in place of the page's, and return the tests that differ. `own` is one that this page decided. */
function takeRows(answer, own) {
  const rows = unpackTests(answer.tests);
  const regrouped = rows.some((row) => !testsById.has(row.test_id) || visitKey(row) !== visitKey(testsById.get(row.test_id)));
  if (regrouped || (answer.whole && rows.length !== tests.length)) {
    location.reload(); // A run has added tests, or moved them between subjects.
    return [];
  }
  revision = answer.revision;
  const visitsByKey = new Map(visits.map((visit) => [visitKey(visit), visit]));
  for (const row of unpackRows(answer.visits)) Object.assign(visitsByKey.get(visitKey(row)), row);
  const changed = rows.filter((row) => JSON.stringify(row) !== JSON.stringify(testsById.get(row.test_id)));
  for (const row of changed) {
    const test = testsById.get(row.test_id);
    if (test !== own && !sameDecision(storedDecision(row), storedDecision(test))) giveWay(test);
  }
  const taken = changed.map((row) => Object.assign(testsById.get(row.test_id), row));
  countQueue();
  if (taken.length) markComparisonOutdated();
  return taken;
}

async function redraw(changed) {
  if (view === "test" && changed.includes(shownTest)) await showTest(shownTest);
  else if (view === "test") showHeading(shownTest);
  else if (["overview", "subjects", "queue"].includes(view)) VIEWS[view]();
}

/** Follow what another tab or a command has done. */
async function catchUp() {
  const answer = await ask("changes", revision);
  const changed = answer ? takeRows(answer) : [];
  if (changed.length) await redraw(changed);
}

async function keepUp() {
  for (;;) {
    await pause(POLL_MS);
    if (document.hidden || byId("task").open) continue;
    // A failure here shows at the user's next step, where it matters.
    await (state.folder ? inTurn(catchUp) : ask("task")).catch(() => {});
  }
}

let loadFailure = "";

async function loadPacked(test) {
  if (fresh?.test === test) return fresh.detail;
  return ask("test", null, { test_id: test.test_id }).catch((error) => void (loadFailure = error.message));
}

const missingTraces = () => el("p.notice.failure", { role: "alert" }, loadFailure);
