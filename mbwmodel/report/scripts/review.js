// A reviewer's decisions: the form, and the drafts in it that the study does not hold yet.

const REVIEW_FIELDS = ["decision", "last_breath", "washout_start_s", "pre_ml", "post_ml", "note"];
const reviewForm = byId("review");
const drafts = new Map(); // By test: decisions made on this page.
const unfinished = new Set(); // Tests whose draft mbw would refuse.
let underReview = null;
let picking = "last_breath"; // The field that a click in a plot fills.

function storedDecision(test) {
  const cell = (name) => String(test[name === "decision" ? "review" : `review_${name}`] ?? "");
  return Object.fromEntries(REVIEW_FIELDS.map((name) => [name, cell(name)]));
}

const decisionOf = (test) => drafts.get(test) ?? storedDecision(test);
const sameDecision = (a, b) => REVIEW_FIELDS.every((name) => a[name] === b[name]);
const hasDecision = (decision) => Object.values(decision).some(present);
const isPending = (test) => !sameDecision(decisionOf(test), storedDecision(test));

function decisionLabel(test) {
  const { decision, last_breath, note, ...overrides } = decisionOf(test);
  if (decision) return decision === "cut" ? `cut after ${last_breath}` : decision;
  if (hasDecision(overrides)) return "adjusted";
  return note ? "note" : isPending(test) ? "withdrawn" : "";
}

function fillReview({ decision, ...typed }) {
  for (const radio of reviewForm.elements.decision) radio.checked = radio.value === decision;
  for (const [name, value] of Object.entries(typed)) {
    const field = reviewForm.elements[name];
    if (field.value.trim() !== value || !field.validity.valid) field.value = value; // Typing goes on undisturbed.
  }
}

/** Fill the form for a test. Without its `detail`, the number of breaths is not known. */
function showReview(test, detail) {
  if (underReview !== test) pick("last_breath");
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
  refreshReview();
}

function refreshReview() {
  const fields = reviewForm.elements;
  fields.last_breath.disabled = byId("cut-fields").hidden = fields.decision.value !== "cut";
  const invalid = reviewForm.querySelector("input:invalid");
  unfinished[invalid && drafts.has(underReview) ? "add" : "delete"](underReview);
  showReviewState(invalid && `${invalid.labels[0].textContent.trim()}: ${invalid.validationMessage}`);
}

function pick(name) {
  picking = name;
  reviewForm.elements.washout_start_s.classList.toggle("picking", name === "washout_start_s");
}

/** Take a click in a plot as the last breath kept or, after a visit to its field, as the washout's start. */
function pickBreath({ points }) {
  const field = reviewForm.elements[picking];
  const k = points.map((point) => point.customdata).find((breath) => breath >= 1);
  const value = picking === "last_breath" ? k : signalPlot.data?.includes(points[0].data) && points[0].x.toFixed(2);
  if (!value || field.disabled) return;
  field.blur(); // The keys work again.
  field.value = value;
  pick("last_breath");
  for (const name of ["input", "change"]) field.dispatchEvent(new Event(name, { bubbles: true }));
}

reviewForm.addEventListener("input", readReview);
reviewForm.addEventListener("focusin", ({ target }) => pick(target.name === "washout_start_s" ? target.name : "last_breath"));
