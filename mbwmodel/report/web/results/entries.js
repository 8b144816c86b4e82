// The study's visits with their trials, and how a visit is named.

import { visitKey } from "mbw/store";
import { fixed, naturalOrder, present } from "mbw/text";

/** @typedef {import("mbw/store").Row} Row */
/** @typedef {import("mbw/results/search").Entry} Entry */

/**
 * By subject, each subject's visits in the order of time, and then the tests that have no subject.
 * @param {import("mbw/store").Study} study
 * @returns {Entry[]}
 */
export function entriesOf({ visits, tests }) {
  /** @type {Map<string, Entry>} */
  const byVisit = new Map();
  let [subject, place] = ["", 0];
  for (const visit of visits.toSorted((a, b) => naturalOrder(a.subject, b.subject))) {
    [subject, place] = [visit.subject, visit.subject === subject ? place + 1 : 1];
    byVisit.set(visitKey(visit), { visit, place, tests: [] });
  }
  /** @type {Entry[]} */
  const alone = [];
  for (const test of tests.toSorted((a, b) => naturalOrder(a.test_id, b.test_id))) {
    if (!byVisit.get(visitKey(test))?.tests.push(test)) alone.push({ visit: null, place: 0, tests: [test] });
  }
  return [...byVisit.values(), ...alone];
}

/** @param {Row} visit */
export const visitName = ({ visit }) => (/^\d+$/.test(visit) ? `Visit ${visit}` : visit || "Visit");

/** @param {number} years */
function age(years) {
  if (years < 0.25) return `${fixed(years * 52.18, 0)} weeks old`;
  return years < 2 ? `${fixed(years * 12, 0)} months old` : `${fixed(years, 1)} years old`;
}

/** @param {Row} visit When it was, and the subject's details then. */
export const particulars = ({ visit, test_date, age_years, sex, height_cm, weight_kg }) =>
  [
    test_date !== visit && test_date,
    present(age_years) && age(age_years),
    sex,
    present(height_cm) && `${fixed(height_cm, 0)} cm`,
    present(weight_kg) && `${fixed(weight_kg, 1)} kg`,
  ]
    .filter(Boolean)
    .join(" · ");
