// The study's rows, as report/overview.py describes them.

import { shared } from "mbw/view";

/** @typedef {Record<string, any>} Row */
/** @typedef {{columns: string[], data: any[][]}} Table */
/** @typedef {{tests: Row[], visits: Row[], testsById: Map<string, Row>} & Record<string, any>} Study */

/**
 * JSON that Python put into the page, or null.
 * @param {string} id
 */
export const parcel = (id) => JSON.parse(document.getElementById(id)?.textContent ?? "null");

/** @type {{name: string, version: string, today: string, served: boolean}} */
export const about = parcel("about");

/**
 * @param {Table} table
 * @returns {Row[]}
 */
export const rowsOf = ({ columns, data }) =>
  data.map((values) => Object.fromEntries(columns.map((name, i) => [name, values[i]])));

/** @param {Row} row A test or a visit. */
export const visitKey = (row) => JSON.stringify([row.subject, row.visit]);

export const study = shared(/** @type {Study} */ ({ tests: [], visits: [], testsById: new Map() }));

/**
 * @param {Row[]} rows
 * @param {Table | undefined} newer
 * @param {(row: Row) => string} keyOf
 */
const merged = (rows, newer, keyOf) =>
  new Map([...rows, ...(newer ? rowsOf(newer) : [])].map((row) => [keyOf(row), row]));

/**
 * Take in an answer. Its tests and visits join the store's, or replace them all if it is `whole`.
 * Whatever else it holds replaces what the store has by that name.
 * @param {Record<string, any>} answer
 */
export function takeRows({ tests, visits, whole, ...rest }) {
  const before = study.get();
  const testsById = merged(whole ? [] : before.tests, tests, (test) => test.test_id);
  const visitsByKey = merged(whole ? [] : before.visits, visits, visitKey);
  study.set({ ...before, ...rest, testsById, tests: [...testsById.values()], visits: [...visitsByKey.values()] });
}

takeRows(parcel("study"));
