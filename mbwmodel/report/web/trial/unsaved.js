// Reminders of what would be lost with the page: unsaved choices, and the saved report's decisions.

import { address, href } from "mbw/address";
import { Notice } from "mbw/parts";
import { study } from "mbw/store";
import { drafts, listed, unsavedTests } from "mbw/trial/deciding";
import { html, shared } from "mbw/view";

const COLUMNS = [
  "test_id",
  "decision",
  "last_breath",
  "washout_start_s",
  "pre_ml",
  "post_ml",
  "note",
  "reviewer",
  "time",
];
const downloaded = shared(listed.get());
const isDue = () => listed.get() !== downloaded.get() && listed.get().size > 0;

/** Choices that wait on tests other than the open one. */
export function UnsavedChoices() {
  drafts.use();
  study.use();
  const open = address.use().test;
  const waiting = unsavedTests().filter((test) => test.test_id !== open);
  const links = waiting.map(
    ({ test_id }, i) => html`${i > 0 && ", "}<a href=${href({ place: "results", test: test_id })}>${test_id}</a>`,
  );
  return waiting.length > 0 && html`<${Notice}>Your choice on ${links} is not saved yet.<//>`;
}

/**
 * The rule of escape_cell in mbwsignal/support/tables.py, then CSV's own quoting.
 * @param {string | number | null} value
 */
function csvCell(value) {
  const text = String(value ?? "");
  const safe = /^'*[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

function download() {
  const rows = [...listed.get()].map(([test_id, { stored, reviewer, time }]) => {
    /** @type {Record<string, string | number | null>} */
    const cells = { ...stored, decision: stored.action, test_id, reviewer, time };
    return COLUMNS.map((name) => cells[name]);
  });
  const lines = [COLUMNS, ...rows].map((row) => `${row.map(csvCell).join(",")}\r\n`);
  const file = new Blob(["\ufeff", ...lines], { type: "text/csv" }); // Without the mark, Excel misreads accents.
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "review.csv" }).click();
  downloaded.set(listed.get());
}

/** For the saved report's top bar. */
export function DownloadDecisions() {
  const count = listed.use().size;
  downloaded.use();
  if (!count) return null;
  return isDue()
    ? html`<button type="button" onClick=${download}>Download decisions (${count})</button>`
    : html`<span role="status">Send review.csv to whoever runs the study.</span>
        <button type="button" onClick=${download}>Download again</button>`;
}

window.addEventListener("beforeunload", (event) => {
  if (isDue()) event.preventDefault();
});
