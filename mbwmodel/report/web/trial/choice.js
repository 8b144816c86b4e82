// A reviewer's choice on one test: what it is, what it would do, and what it still lacks.

import { fixed, present } from "mbw/text";

/** @typedef {import("mbw/store").Row} Row */
/** @typedef {import("mbw/detail").Detail} Detail */
/**
 * As mbwsignal.Decision. In a form, a number that was refused is NaN.
 * @typedef {object} Decision
 * @property {string} action
 * @property {number | null} last_breath
 * @property {number | null} washout_start_s
 * @property {number | null} pre_ml
 * @property {number | null} post_ml
 * @property {string} note
 */

const CONFIRMING = 2; // The breaths that must follow the one that ends a test.
const NUMBERS = /** @type {const} */ (["last_breath", "washout_start_s", "pre_ml", "post_ml"]);

/**
 * @param {Row} row A test, or an entry of the log.
 * @returns {Decision}
 */
export const decisionIn = (row) => ({
  action: row.review ?? "",
  last_breath: row.review_last_breath ?? null,
  washout_start_s: row.review_washout_start_s ?? null,
  pre_ml: row.review_pre_ml ?? null,
  post_ml: row.review_post_ml ?? null,
  note: row.review_note ?? "",
});

export const UNDECIDED = decisionIn({});

/**
 * Whether two decisions do the same to a test, whatever their reasons.
 * @param {Decision} a
 * @param {Decision} b
 */
export const actAlike = (a, b) => a.action === b.action && NUMBERS.every((name) => Object.is(a[name], b[name]));

/**
 * Whether a decision takes something away from an earlier one, and puts nothing in its place.
 * @param {Decision} later
 * @param {Decision} earlier
 */
export const withdraws = (later, earlier) =>
  /** @type {const} */ (["action", "washout_start_s", "pre_ml", "post_ml"]).some(
    (name) => present(earlier[name]) && !present(later[name]),
  );

/** @param {Decision} decision */
export function decisionWords({ action, last_breath, washout_start_s, pre_ml, post_ml }) {
  const parts = [
    { reject: "rejected", accept: "used whole, despite its flags", cut: `cut after breath ${last_breath}` }[action],
    present(washout_start_s) && `washout starts at ${washout_start_s} s`,
    present(pre_ml) && `${pre_ml} mL before the sensor`,
    present(post_ml) && `${post_ml} mL beyond the sensor`,
  ];
  const words = parts.filter(Boolean).join("; ") || "left to the automatic checks";
  return words[0].toUpperCase() + words.slice(1);
}

/**
 * @param {Detail} detail
 * @param {number} time_s
 */
export const breathStartingNear = ({ breaths }, time_s) =>
  breaths.reduce((a, b) => (Math.abs(b.start_s - time_s) < Math.abs(a.start_s - time_s) ? b : a));

/**
 * The choice as it is stored. A new start numbers the breaths anew, and a cut stays where it is in time.
 * @param {Decision} choice Its last breath is numbered as the curves show it.
 * @param {Detail} detail
 * @returns {Decision}
 */
export function renumbered(choice, detail) {
  const { last_breath, washout_start_s } = choice;
  if (last_breath === null || washout_start_s === null || !detail.signals) return choice;
  return { ...choice, last_breath: last_breath - (breathStartingNear(detail, washout_start_s).k - 1) };
}

/**
 * What must be put right before a choice is saved, with the name of its field.
 * @param {Decision} choice
 * @param {Row} test
 * @param {Detail} detail
 * @returns {[string, string] | null}
 */
export function obstacleTo(choice, test, detail) {
  const stored = decisionIn(test);
  if (choice.action === "cut") {
    if (choice.last_breath === null)
      return ["last_breath", "Click the last good breath on a curve, or type its number."];
    if (choice.washout_start_s === null && stored.washout_start_s !== null)
      return [
        "washout_start_s",
        "Going back to the automatic start would move the cut. Save the start first, then cut.",
      ];
    if (Number(renumbered(choice, detail).last_breath) < 1)
      return ["washout_start_s", "The start must come before the cut."];
  }
  const needsReason = !actAlike(choice, stored) && !actAlike(choice, UNDECIDED);
  return needsReason && !choice.note.trim() ? ["note", "Give a reason. It goes into the study's log."] : null;
}

/**
 * @param {Row} test
 * @param {Row | undefined} visit
 */
function withoutIt({ lci_visit_if_rejected: after, reportable_if_rejected: reportable }, visit) {
  if (!visit || !reportable) return "The trial would have no result.";
  if (!present(after)) return "The visit would have no LCI.";
  const [from, to] = [fixed(visit.lci_visit, 2), fixed(after, 2)];
  const change = from === to ? `The visit's LCI would stay ${to}.` : `The visit's LCI would go from ${from} to ${to}.`;
  return reportable === "no" && visit.reportable !== "no"
    ? `${change} Too few trials would be left to report it.`
    : change;
}

/**
 * What a choice would do, in a sentence or two.
 * @param {Decision} choice
 * @param {Row} test
 * @param {Row | undefined} visit
 * @param {Detail} detail
 */
export function consequence({ action, last_breath }, test, visit, { washout }) {
  const stored = decisionIn(test);
  if (action === stored.action && last_breath === stored.last_breath && (action !== "cut" || last_breath)) return "";
  if (action === "reject") return withoutIt(test, visit);
  if (action === "accept")
    return "Any leak, sigh or pause would count towards the result. Choose this only for a false alarm.";
  if (action !== "cut") return "The automatic checks would decide again.";
  if (!last_breath) return "Click the last good breath on a curve, or type its number.";
  const estimated = test.end_breath + CONFIRMING > last_breath ? " LCI would be estimated from what is left." : "";
  return `Breaths 1 to ${last_breath} of ${washout.length - 1} would be used, whatever their flags.${estimated}`;
}
