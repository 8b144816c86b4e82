// A reviewer's decisions: the form, what is unsaved, and review.csv.

const REVIEW_FIELDS = ["decision", "last_breath", "washout_start_s", "pre_ml", "post_ml", "note"];
const reviewForm = byId("review");
const drafts = new Map(); // By test: decisions made on this page.
const unfinished = new Set(); // Tests whose draft mbw would refuse.
let savedDrafts = new Map();
let underReview = null;

function storedDecision(test) {
  const cell = (name) => String(test[name === "decision" ? "review" : `review_${name}`] ?? "");
  return Object.fromEntries(REVIEW_FIELDS.map((name) => [name, cell(name)]));
}

const decisionOf = (test) => drafts.get(test) ?? storedDecision(test);
const sameDecision = (a, b) => REVIEW_FIELDS.every((name) => a[name] === b[name]);
const hasDecision = (decision) => Object.values(decision).some(present);
const isPending = (test) => !sameDecision(decisionOf(test), storedDecision(test));
const isUnsaved = (test) => !sameDecision(decisionOf(test), savedDrafts.get(test) ?? storedDecision(test));
const unsavedCount = () => [...drafts.keys()].filter(isUnsaved).length;

function decisionLabel(test) {
  const { decision, last_breath, note, ...overrides } = decisionOf(test);
  if (decision) return decision === "cut" ? `cut after ${last_breath}` : decision;
  if (hasDecision(overrides)) return "adjusted";
  return note ? "note" : isPending(test) ? "withdrawn" : "";
}

function fillReview({ decision, ...typed }) {
  for (const radio of reviewForm.elements.decision) radio.checked = radio.value === decision;
  for (const [name, value] of Object.entries(typed)) reviewForm.elements[name].value = value;
}

/** Fill the form for a test. Without its `detail`, the number of breaths is not known. */
function showReview(test, detail) {
  underReview = test;
  const fields = reviewForm.elements;
  const decision = decisionOf(test);
  const start = detail?.washout.find((breath) => breath.k === 1)?.start_s;
  fillReview(decision);
  fields.last_breath.max = detail ? Math.max(detail.washout.length - 1, test.review_last_breath, 1) : "";
  fields.washout_start_s.max = test.duration_s ?? "";
  fields.washout_start_s.placeholder = Number.isFinite(start) ? start.toFixed(2) : "";
  for (const name of ["pre_ml", "post_ml"]) fields[name].placeholder = plain(test[name]);
  const overridden = ["washout_start_s", "pre_ml", "post_ml"].some((name) => decision[name]);
  byId("signal-fields").hidden = !present(test.duration_s) && !overridden;
  refreshReview();
}

function readReview(event) {
  const fields = reviewForm.elements;
  const cutting = fields.decision.value === "cut";
  if (!cutting) fields.last_breath.value = "";
  else if (event.target.name === "decision") fields.last_breath.value ||= underReview.n_breaths || "";
  drafts.set(underReview, Object.fromEntries(REVIEW_FIELDS.map((name) => [name, fields[name].value.trim()])));
  byId("saved").hidden = true;
  refreshReview();
}

function refreshReview() {
  const fields = reviewForm.elements;
  fields.last_breath.disabled = byId("cut-fields").hidden = fields.decision.value !== "cut";
  const invalid = reviewForm.querySelector("input:invalid");
  unfinished[invalid && drafts.has(underReview) ? "add" : "delete"](underReview);
  let state = hasDecision(storedDecision(underReview)) ? "This decision has been applied." : "";
  if (isPending(underReview)) state = "Not applied yet: save review.csv and run mbw with it.";
  if (invalid) state = `${invalid.labels[0].textContent.trim()}: ${invalid.validationMessage}`;
  byId("review-state").textContent = state;
  byId("undo").hidden = !isPending(underReview);
  showUnsaved();
}

function showUnsaved() {
  const count = unsavedCount();
  const obstacle = unfinished.size ? `; correct ${unfinished.size} before saving` : "";
  byId("unsaved").textContent = (count ? counted(count, "unsaved change") : "No unsaved changes") + obstacle;
  byId("unsaved").parentElement.classList.toggle("due", count > 0);
}

/** Take a breath that was clicked in a plot as the last one kept, while a cut is being made. */
function pickBreath(event) {
  const k = event.points.map((point) => point.customdata).find((breath) => breath >= 1);
  const field = reviewForm.elements.last_breath;
  if (!k || field.disabled) return;
  field.value = k;
  field.dispatchEvent(new Event("input", { bubbles: true }));
}

/** The rule of escape_cell in mbwsignal/support/tables.py, then CSV's own quoting. */
function csvCell(text) {
  const safe = /^'*[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/** Every decision, old and new. A withdrawn one needs its empty row, or it would stay stored. */
function reviewCsv() {
  const listed = tests.filter((test) => hasDecision(decisionOf(test)) || isPending(test));
  const rows = listed.map((test) => [test.test_id, ...REVIEW_FIELDS.map((name) => decisionOf(test)[name])]);
  const lines = [["test_id", ...REVIEW_FIELDS], ...rows].map((row) => `${row.map(csvCell).join(",")}\r\n`);
  return `\ufeff${lines.join("")}`; // Without the mark, Excel misreads accents.
}

function saveReview() {
  const [faulty] = unfinished;
  if (faulty) {
    location.hash = testAddress(faulty);
    if (faulty === underReview && !byId("test-view").hidden) reviewForm.reportValidity();
    return;
  }
  const href = URL.createObjectURL(new Blob([reviewCsv()], { type: "text/csv" }));
  el("a", { href, download: "review.csv" }).click();
  savedDrafts = new Map(drafts);
  byId("saved").hidden = false;
  showUnsaved();
}

reviewForm.addEventListener("input", readReview);
byId("save").addEventListener("click", saveReview);
byId("undo").addEventListener("click", () => {
  fillReview(storedDecision(underReview));
  reviewForm.dispatchEvent(new Event("input"));
  reviewForm.querySelector("input:checked").focus();
});
window.addEventListener("beforeunload", (event) => {
  if (unsavedCount()) event.preventDefault();
});
