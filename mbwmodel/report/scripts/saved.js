// What only the saved report does: it finds its data on the disk, and writes decisions to review.csv.

let savedDrafts = new Map();

const isUnsaved = (test) => !sameDecision(decisionOf(test), savedDrafts.get(test) ?? storedDecision(test));
const unsavedCount = () => [...drafts.keys()].filter(isUnsaved).length;

function loadPacked(test) {
  const inline = byId(`detail-${test.key}`);
  return inline ? JSON.parse(inline.textContent) : loadBeside(test.key);
}

function loadBeside(key) {
  return new Promise((resolve) => {
    const script = el("script", { src: `${study.folder}/${key}.js` });
    script.onload = script.onerror = () => {
      script.remove();
      resolve(script.detail);
    };
    document.head.append(script);
  });
}

function missingTraces() {
  return el(
    "p.notice",
    { role: "alert" },
    `This test's plots are in the folder ${study.folder}, which is missing or out of date. `,
    "Keep that folder beside report.html (unpack both, if they came in a zip file), or run mbw report again.",
  );
}

function showReviewState(fault) {
  let state = hasDecision(storedDecision(underReview)) ? "This decision has been applied." : "";
  if (isPending(underReview)) state = "Not applied yet: save review.csv and run mbw with it.";
  byId("review-state").textContent = fault || state;
  byId("undo").hidden = !isPending(underReview);
  showUnsaved();
}

function showUnsaved() {
  const count = unsavedCount();
  const obstacle = unfinished.size ? `; correct ${unfinished.size} before saving` : "";
  byId("unsaved").textContent = (count ? counted(count, "unsaved change") : "No unsaved changes") + obstacle;
  byId("unsaved").parentElement.classList.toggle("due", count > 0);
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

reviewForm.addEventListener("input", () => (byId("saved").hidden = true));
byId("save").addEventListener("click", saveReview);
byId("undo").addEventListener("click", () => {
  fillReview(storedDecision(underReview));
  reviewForm.dispatchEvent(new Event("input"));
  reviewForm.querySelector("input:checked").focus();
});
window.addEventListener("beforeunload", (event) => {
  if (unsavedCount()) event.preventDefault();
});
showUnsaved();
route();
