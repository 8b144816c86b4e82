// Choices that are not saved yet, and saving them: to the study in the app, to a list in the saved report.

import { api, catchUp, inTurn, Refusal } from "mbw/api";
import { unpackDetail } from "mbw/detail";
import { about, study, takeRows, visitKey } from "mbw/store";
import { fixed, present } from "mbw/text";
import { actAlike, decisionIn, renumbered, withdraws } from "mbw/trial/choice";
import { shared } from "mbw/view";

/** @typedef {import("mbw/store").Row} Row */
/** @typedef {import("mbw/detail").Detail} Detail */
/** @typedef {import("mbw/trial/choice").Decision} Decision */
/** @typedef {{edits: Partial<Decision>, over: Decision}} Draft `over` was in force when it was begun. */
/** @typedef {{shown: Decision, stored: Decision, reviewer: string, time: string, state: string}} Listed */

const DECIDED_ELSEWHERE =
  "Someone else decided on this test a moment ago, so nothing was saved. Look again, then save.";

/**
 * Something for each test, by its id.
 * @template T
 */
function byTest() {
  const all = shared(/** @type {Map<string, T>} */ (new Map()));
  /** @type {(testId: string, value: T | null) => void} */
  const put = (testId, value) => {
    const next = new Map(all.get());
    if (value === null) next.delete(testId);
    else next.set(testId, value);
    all.set(next);
  };
  return { ...all, put };
}

export const drafts = /** @type {ReturnType<typeof byTest<Draft>>} */ (byTest());
/** What this page's latest decision did, and how it left the test. */
export const effects = /** @type {ReturnType<typeof byTest<{words: string, left: string}>>} */ (byTest());
/** The saved report's decisions, which wait to be downloaded. */
export const listed = /** @type {ReturnType<typeof byTest<Listed>>} */ (byTest());
/** The details that came with the answer to a decision, by the test's new row. */
export const answered = /** @type {WeakMap<Row, Detail>} */ (new WeakMap());

/** @param {Row} test */
export const inForce = (test) => listed.get().get(test.test_id)?.shown ?? decisionIn(test);

/**
 * What the form shows. Its reason is only ever what was typed for this choice.
 * @param {Row} test
 * @returns {Decision}
 */
export function choiceOn(test) {
  const choice = { ...inForce(test), note: "", ...drafts.get().get(test.test_id)?.edits };
  return choice.action === "cut" ? choice : { ...choice, last_breath: null };
}

/** @param {Row} test */
export const isUnsaved = (test) => !actAlike(choiceOn(test), inForce(test)) || choiceOn(test).note.trim() !== "";

export const unsavedTests = () =>
  [...drafts.get().keys()].flatMap((testId) => study.get().testsById.get(testId) ?? []).filter(isUnsaved);

/**
 * @param {Row} test
 * @param {Partial<Decision>} edits
 */
export function edit(test, edits) {
  const draft = (isUnsaved(test) && drafts.get().get(test.test_id)) || { edits: {}, over: inForce(test) };
  drafts.put(test.test_id, { ...draft, edits: { ...draft.edits, ...edits } });
}

/** @param {Row} test */
export const visitOf = (test) => study.get().visits.find((visit) => test.subject && visitKey(visit) === visitKey(test));

/** @param {string} testId */
const rowOf = (testId) => /** @type {Row} */ (study.get().testsById.get(testId));
/** @param {Row} test */
const standing = (test) => JSON.stringify([inForce(test), test.trial_lci]);
/** @type {(testId: string, words: string) => void} */
const tell = (testId, words) => effects.put(testId, { words, left: standing(rowOf(testId)) });

/**
 * What this page's latest decision did, unless someone else's, or a run, has changed the test since.
 * @param {Row} test
 */
export function effectOn(test) {
  const effect = effects.get().get(test.test_id);
  return effect?.left === standing(test) ? effect.words : "";
}

/** @param {string} testId */
function figures(testId) {
  const test = rowOf(testId);
  return [test.trial_lci, visitOf(test)?.lci_visit].map((lci) => (present(lci) ? fixed(lci, 2) : "none"));
}

/**
 * @param {"decide" | "undo"} route
 * @param {string} test_id
 * @param {object} request
 */
async function send(route, test_id, request) {
  const { revision } = study.get(); // As the reviewer saw it, whatever arrives while this waits its turn.
  try {
    await inTurn(async () => {
      const [lci, visitLci] = figures(test_id);
      const { detail, ...rows } = await api(route, { test_id, revision, ...request });
      takeRows(rows);
      answered.set(rowOf(test_id), unpackDetail(detail));
      const [newLci, newVisitLci] = figures(test_id);
      const changes = [
        route === "undo" ? "Undone." : "Saved.",
        lci === newLci ? "LCI is unchanged." : `LCI ${lci} → ${newLci}.`,
        visitLci === newVisitLci ? "" : `Visit's LCI ${visitLci} → ${newVisitLci}.`,
      ];
      tell(test_id, changes.join(" ").trim());
    });
  } catch (error) {
    if (!(error instanceof Refusal) || error.status !== 409) throw error;
    await catchUp();
    throw new Error(DECIDED_ELSEWHERE);
  }
}

let isPrepared = !about.served;

/** Have the server load what the first decision will need, while the reviewer is still reading. */
export function prepare() {
  if (!isPrepared) api("prepare", {}).catch(() => {}); // The decision itself will say what is wrong.
  isPrepared = true;
}

/** @type {(test: Row, state: string) => void} */
function setQueueState(test, state) {
  const row = { ...test, queue_state: state };
  takeRows({ tests: { columns: Object.keys(row), data: [Object.values(row)] } });
}

/**
 * Save the form's choice. If nothing was changed, the log says only who looked at the test.
 * @param {Row} test
 * @param {Detail} detail
 * @param {string} reviewer
 */
export async function save(test, detail, reviewer) {
  const [choice, id] = [choiceOn(test), test.test_id];
  const shown = isUnsaved(test) ? { ...choice, note: choice.note.trim() } : inForce(test);
  const stored = actAlike(shown, decisionIn(test)) ? shown : renumbered(shown, detail);
  if (about.served) await send("decide", id, { reviewer, decision: stored });
  else {
    const state = listed.get().get(id)?.state ?? test.queue_state;
    listed.put(id, { shown, stored, reviewer, time: new Date().toISOString(), state });
    const caveat = withdraws(stored, decisionIn(test)) ? " What was decided in the app is withdrawn only there." : "";
    tell(id, `Noted. The numbers will change once the study has your decisions.${caveat}`);
    setQueueState(test, "done");
  }
  drafts.put(id, null);
}

/**
 * Take back the test's latest decision, with its reason.
 * @param {Row} test
 * @param {string} reviewer
 */
export async function undo(test, reviewer) {
  const entry = listed.get().get(test.test_id);
  if (!entry) return send("undo", test.test_id, { reviewer });
  listed.put(test.test_id, null);
  tell(test.test_id, "Undone.");
  setQueueState(test, entry.state);
}

window.addEventListener("beforeunload", (event) => {
  if (unsavedTests().length) event.preventDefault();
});
