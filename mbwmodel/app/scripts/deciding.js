// Decisions that take effect at once: sending them, undoing them, and who made them.

const AGREED = "Agreed with the rules";
const DECISION_KEYS = { "": "L", accept: "A", reject: "R", cut: "C" };
const reviewer = byId("reviewer");
const outcomes = new Map(); // By test: what came of the latest request, as { fault, before }.
const underWay = new Map(); // By test: the latest request that has no answer yet, as { draft, stored, overtaken }.
const DECIDED_ELSEWHERE = "This test was decided elsewhere a moment ago, so your change was not stored. That decision is shown now.";

/** The form's text as mbwsignal.Decision. */
function asDecision({ decision, note, ...numbers }) {
  const given = Object.entries(numbers).map(([name, text]) => [name, present(text) ? +text : null]);
  return { action: decision, note, ...Object.fromEntries(given) };
}

const lciWords = (test) =>
  present(test.lci) ? fixed(test.lci, 2) : present(test.lci_model) ? `${fixed(test.lci_model, 2)} (model)` : "none";

/** Every entry in the log has a name, so the first decision waits for one. */
async function reviewerName() {
  const dialog = byId("naming");
  if (!reviewer.value.trim()) {
    dialog.showModal();
    await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  }
  if (!reviewer.value.trim()) throw new Error("Not stored: a decision needs a reviewer's name.");
  return reviewer.value.trim();
}

/** Send a decision or, with no `draft`, an undo; and show its results. Resolves to whether it was stored. */
function exchange(test, draft) {
  const request = { draft };
  const send = async () => {
    const outcome = { before: lciWords(test) };
    try {
      if (request.overtaken) throw new Error(DECIDED_ELSEWHERE);
      const body = { test_id: test.test_id, reviewer: await reviewerName(), revision, decision: draft && asDecision(draft) };
      const answer = await ask(draft ? "decide" : "undo", body);
      takeRows(answer, test);
      fresh = { test, detail: answer.detail };
    } catch (error) {
      outcome.fault = error.status === 409 ? DECIDED_ELSEWHERE : error.message;
      if (shownTest !== test) showProblem(new Error(`${test.test_id}: ${outcome.fault}`));
      if (error.status === 409) await catchUp().catch(() => {});
    }
    if (!draft || sameDecision(decisionOf(test), draft)) drafts.delete(test); // Or the reviewer has typed on.
    if (underWay.get(test) === request) underWay.delete(test);
    outcomes.set(test, outcome);
    await redraw([test]);
    fresh = null;
    return !outcome.fault;
  };
  request.stored = inTurn(send);
  underWay.set(test, request);
  refreshReview();
  return request.stored;
}

/** A draft was made without knowing of a decision from elsewhere, and must not replace it unseen. */
function giveWay(test) {
  const request = underWay.get(test);
  if (request) request.overtaken = true;
  outcomes.set(test, drafts.delete(test) ? { fault: DECIDED_ELSEWHERE } : {});
}

/** What the study will hold once every request is answered. */
const sentDecision = (test) => underWay.get(test)?.draft ?? storedDecision(test);

async function sendDraft(test = underReview) {
  if (unfinished.has(test)) return false;
  if (sameDecision(decisionOf(test), sentDecision(test))) return underWay.get(test)?.stored ?? true;
  return exchange(test, decisionOf(test));
}

function dropDraft(test) {
  drafts.set(test, sentDecision(test));
  if (!underWay.has(test)) drafts.delete(test);
  showReview(test, shownDetail);
  if (signalPlot.data) rescale();
}

function undoDecision() {
  const test = underReview;
  if (!sameDecision(decisionOf(test), sentDecision(test))) dropDraft(test);
  else if (underWay.has(test) || canUndo(test)) exchange(test);
}

function canUndo(test) {
  const history = shownDetail?.history ?? [];
  const undone = history.filter((entry) => entry.undoes).length;
  return history.length ? history.length > 2 * undone : hasDecision(storedDecision(test));
}

/** Mark the test as seen, if nothing else was decided, and go on. */
async function agree() {
  const test = underReview;
  if (!reviewForm.reportValidity()) return;
  if (!hasDecision(decisionOf(test))) drafts.set(test, { ...decisionOf(test), note: AGREED });
  if (!(await sendDraft(test)) || shownTest !== test) return;
  if (byId("next").disabled) location.hash = "queue";
  else stepTest(1);
}

function historyItem(entry) {
  const when = entry.time && new Date(entry.time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
  const parts = [
    entry.review === "cut" ? `cut after breath ${entry.review_last_breath}` : entry.review,
    present(entry.review_washout_start_s) && `start at ${entry.review_washout_start_s} s`,
    present(entry.review_pre_ml) && `pre-sensor ${entry.review_pre_ml} mL`,
    present(entry.review_post_ml) && `post-sensor ${entry.review_post_ml} mL`,
  ];
  const what = parts.filter(Boolean).join(", ") || "left to the rules";
  return el(
    "li",
    {},
    el("b", {}, entry.undoes ? `undone, back to: ${what}` : what),
    entry.review_note && el("p", {}, entry.review_note),
    el("p.quiet", {}, [entry.reviewer ?? (entry.via === "file" && "From a review file"), when].filter(Boolean).join(", ")),
  );
}

function reviewWords(test) {
  const { before } = outcomes.get(test) ?? {};
  const stored = storedDecision(test);
  if (underWay.has(test)) return "Working out the new result…";
  if (isPending(test)) return "Not stored yet. Press Enter.";
  const change = before && (before === lciWords(test) ? "LCI is unchanged." : `LCI ${before} → ${lciWords(test)}.`);
  const unexplained = hasDecision(stored) && !stored.note && "Please add a reason.";
  return [(before || hasDecision(stored)) && "Stored.", change, unexplained].filter(Boolean).join(" ");
}

function showReviewState(invalid) {
  const { fault } = outcomes.get(underReview) ?? {};
  const problem = invalid || (!isPending(underReview) && !underWay.has(underReview) && fault);
  fill(byId("review-state"), problem ? el("span.fault", {}, problem) : reviewWords(underReview));
  byId("test-results").ariaBusy = String(underWay.has(underReview));
  byId("undo").disabled = !isPending(underReview) && !canUndo(underReview);
  const history = shownDetail?.history ?? [];
  byId("history-card").hidden = !history.length;
  fill(byId("history"), history.map(historyItem).reverse());
}

/** A cut waits for its breath, and a reason for the decision that it explains. */
function commit({ target }) {
  const waits = target.name === "note" ? !hasDecision(sentDecision(underReview)) : target.value === "cut";
  if (!waits) sendDraft();
}

function choose(action) {
  const radio = [...reviewForm.elements.decision].find((each) => each.value === action);
  radio.click();
  if (action === "cut") typeIn("last_breath");
}

function typeIn(name) {
  reviewForm.elements[name].focus();
  reviewForm.elements[name].select();
}

function setUpDeciding() {
  const key = (letter) => el("kbd", { ariaHidden: "true" }, letter);
  for (const radio of reviewForm.elements.decision) radio.labels[0].append(key(DECISION_KEYS[radio.value]));
  reviewForm.elements.note.setAttribute("list", "reasons");
  const next = el("button.primary", { type: "button", id: "agree", onclick: agree }, "Done, next ", key("Enter"));
  const undo = Object.assign(fill(byId("undo"), "Undo ", key("U")), { onclick: undoDecision });
  reviewForm.append(el("p.actions", {}, undo, next));
  byId("flags-card").after(el("div.card", { id: "history-card" }, el("h2", {}, "Decisions"), el("ul.flags", { id: "history" })));
  const actions = { u: undoDecision, enter: agree, w: () => typeIn("note"), s: () => typeIn("washout_start_s"), d: () => typeIn("pre_ml") };
  for (const [action, letter] of Object.entries(DECISION_KEYS)) actions[letter.toLowerCase()] = () => choose(action);
  // Neither a key that is held down, nor one that comes before the test is shown, decides anything.
  for (const [name, act] of Object.entries(actions)) KEYS.test[name] = (event) => !event.repeat && underReview === shownTest && act();
  reviewer.value = sessionStorage.getItem("reviewer") ?? state.reviewer;
}

reviewForm.addEventListener("change", commit);
reviewForm.addEventListener("keydown", (event) => {
  if (!event.target.matches("input:not([type=radio])") || !["Enter", "Escape"].includes(event.key)) return;
  event.preventDefault();
  if (event.key === "Enter" && !reviewForm.reportValidity()) return;
  if (event.key === "Enter") sendDraft();
  else dropDraft(underReview);
  byId("test-name").focus({ preventScroll: true });
});
reviewer.addEventListener("change", () => sessionStorage.setItem("reviewer", reviewer.value));
byId("naming").addEventListener("submit", ({ target }) => {
  sessionStorage.setItem("reviewer", (reviewer.value = target.elements.name.value.trim()));
  byId("naming").close();
});
// On leaving a test, a reason that was typed is kept. A cut whose breath was never confirmed is not.
window.addEventListener("hashchange", () => {
  const test = underReview;
  outcomes.delete(test);
  unfinished.delete(test);
  if (!drafts.has(test)) return;
  drafts.set(test, { ...sentDecision(test), note: decisionOf(test).note });
  if (isPending(test) || underWay.has(test)) sendDraft(test);
  else drafts.delete(test);
});
window.addEventListener("beforeunload", (event) => {
  if ((underWay.size || [...drafts.keys()].some(isPending)) && !byId("stopped").open) event.preventDefault();
});
