// Finding visits and tests by the names that people type: "S001 visit 1", "S017_T1", "2 1".

/** @typedef {import("mbw/store").Row} Row */
/** @typedef {{visit: Row | null, place: number, tests: Row[]}} Entry A visit, or a test that has none. */
/** @typedef {{entry: Entry, tests: Row[]}} Hit It has `tests` if it was found by them. */

const FILLERS = ["subject", "visit"];

/** @param {string} text */
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
/** @param {string} piece */
const isNumber = (piece) => /^\d+$/.test(piece);

/**
 * A name's words and whole numbers. S002 has the pieces "s" and "2", so 2 finds it and not S012.
 * @param {string} text
 */
const piecesOf = (text) =>
  (folded(text).match(/\p{L}+|\d+/gu) ?? [])
    .map((piece) => piece.replace(/^0+(?=\d)/, ""))
    .filter((piece) => !FILLERS.includes(piece));

/** @type {(whole: string[], part: string[]) => boolean} */
const holds = (whole, part) => ` ${whole.join(" ")} `.includes(` ${part.join(" ")} `);
/** @type {(whole: string[], part: string[]) => boolean} */
const equals = (whole, part) => whole.join(" ") === part.join(" ");

/**
 * A visit that has no number of its own, such as one named by its date, goes by its place in time.
 * @param {Entry} entry
 * @param {string[]} typed
 */
function isVisit({ visit, place }, typed) {
  const [name, wanted] = [piecesOf(visit?.visit ?? ""), typed[0] === "v" ? typed.slice(1) : typed];
  const byPlace = name.filter(isNumber).length !== 1 && wanted.length === 1 && /^\d{1,2}$/.test(wanted[0]);
  if (byPlace) return Number(wanted[0]) === place;
  return holds(name, wanted) || (wanted.length > 0 && holds(piecesOf(visit?.test_date ?? ""), wanted) && wanted[0].length === 4);
}

/**
 * The entries that the first of these ways finds, from the strictest to the loosest.
 * @param {Entry[]} entries
 * @param {string} text
 * @returns {Hit[]}
 */
export function search(entries, text) {
  const typed = piecesOf(text);
  const words = folded(text).split(/[\s_]+/).filter((word) => word && !FILLERS.includes(word));
  if (!words.length) return entries.map((entry) => ({ entry, tests: [] }));
  const splits = typed.map((_, i) => [typed.slice(0, i + 1), typed.slice(i + 1)]);

  /** @type {(fits: (entry: Entry) => boolean) => () => Hit[]} */
  const byVisit = (fits) => () => entries.filter((e) => e.visit && fits(e)).map((entry) => ({ entry, tests: [] }));
  /** @type {(fits: (test: Row) => boolean) => () => Hit[]} */
  const byTest = (fits) => () =>
    entries.map((entry) => ({ entry, tests: entry.tests.filter(fits) })).filter((hit) => hit.tests.length);
  /** @param {typeof holds} agrees */
  const bySubject = (agrees) =>
    byVisit((entry) => {
      const name = piecesOf(entry.visit?.subject);
      return splits.some(([subject, rest]) => agrees(name, subject) && (!rest.length || isVisit(entry, rest)));
    });
  /** @param {unknown[]} fields A number among other words is a subject or a visit, never part of one. */
  const mentions = (...fields) =>
    (words.length === 1 || !words.some(isNumber)) && words.every((word) => folded(fields.join(" ")).includes(word));

  const asVisit = byVisit((entry) => isVisit(entry, typed));
  const strict = /^\s*visit\b/i.test(text)
    ? [asVisit]
    : [
        byTest((test) => equals(piecesOf(test.test_id), typed) && !equals(piecesOf(test.subject), typed)),
        bySubject(equals),
        bySubject(holds),
        byTest((test) => (!test.subject || !typed.every(isNumber)) && holds(piecesOf(test.test_id), typed)),
      ];
  const loose = [
    byVisit(({ visit }) => mentions(visit?.subject, visit?.visit, visit?.test_date)),
    byTest((test) => mentions(test.test_id, test.subject, test.verdict, test.finding, test.reviewed)),
  ];
  for (const way of [...(typed.length ? strict : []), ...loose]) {
    const hits = way();
    if (hits.length) return hits;
  }
  return [];
}
