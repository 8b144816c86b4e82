// A test's entries in the study's log, the latest first.

import { decisionIn, decisionWords } from "mbw/trial/choice";
import { html } from "mbw/view";

/** @param {import("mbw/store").Row} entry */
function item(entry) {
  const when = entry.time && new Date(entry.time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
  const what = decisionWords(decisionIn(entry));
  return html`<li>
    <b>${entry.undoes ? `Undone. Back to: ${what}` : what}</b>
    ${!entry.undoes && entry.review_note && html`<p><q>${entry.review_note}</q></p>`}
    <p class="quiet">${[entry.reviewer, when].filter(Boolean).join(", ")}</p>
  </li>`;
}

/** @param {{entries?: import("mbw/store").Row[]}} props */
export const History = ({ entries = [] }) =>
  entries.length > 0 &&
  html`<section class="card" id="history"><h2>Decisions</h2>
    <ul class="entries">${entries.map(item).reverse()}</ul></section>`;
