// A row for each visit, with a search and a choice of which to show.

import { go, href } from "mbw/address";
import { Badge, Notice } from "mbw/parts";
import { Change, TrialTable, VisitLci, Word } from "mbw/results/parts";
import { search } from "mbw/results/search";
import { leftToReview } from "mbw/review";
import { about, study, visitKey } from "mbw/store";
import { counted } from "mbw/text";
import { html } from "mbw/view";
import { useEffect, useMemo, useState } from "preact/hooks";

/** @typedef {import("mbw/address").Address} Address */
/** @typedef {import("mbw/results/search").Entry} Entry */
/** @typedef {import("mbw/results/search").Hit} Hit */

const FIRST_ROWS = 100;
/** @type {Record<string, [string, (entry: Entry) => unknown]>} */
const CHOICES = {
  "": ["All visits", () => true],
  reportable: ["May be reported", ({ visit }) => visit && visit.reportable !== "no"],
  unreportable: ["May not be reported", ({ visit }) => visit?.reportable === "no"],
  changed: ["Risen or fallen", ({ visit }) => visit?.change && visit.change.tone !== "plain"],
  high: ["Above the limit of normal", ({ visit }) => visit?.normal?.tone === "warning"],
  lost: ["With a trial left out", ({ visit, tests }) => tests.some((t) => !t.trial_lci || (visit && t.pooled === 0))],
};
/** @type {Record<string, [string, (a: Hit, b: Hit) => number]>} */
const ORDERS = {
  "": ["Subject", () => 0],
  date: ["Latest first", (a, b) => (b.entry.visit?.test_date ?? "").localeCompare(a.entry.visit?.test_date ?? "")],
  lci: ["Highest LCI first", (a, b) => (b.entry.visit?.lci_visit ?? 0) - (a.entry.visit?.lci_visit ?? 0)],
};

/** @param {{hit: Hit, address: Address, columns: Record<string, boolean>}} props */
function VisitRow({ hit: { entry, tests }, address, columns }) {
  const visit = /** @type {import("mbw/store").Row} */ (entry.visit);
  const to = { ...address, subject: visit.subject, visit: visit.visit };
  /** @param {MouseEvent} event The link does this for the keyboard. */
  const open = ({ target }) => /** @type {Element} */ (target).closest("a") || String(getSelection()) || go(to);
  return html`<tr onClick=${open}>
    <th scope="row">
      <a href=${href(to)}>${visit.subject}</a>
      ${tests.map((test) => html`<a class="found" href=${href({ ...to, test: test.test_id })}>${test.test_id}</a>`)}
    </th>
    ${columns.visit && html`<td class="when">${visit.visit} ${visit.test_date !== visit.visit && html`<small>${visit.test_date}</small>`}</td>`}
    <td class="lci"><${VisitLci} visit=${visit} /></td>
    <td>
      <${Word} answer=${visit.report} /> <small>${visit.report.short}</small>
      ${visit.warnings.map((/** @type {{title: string}} */ { title }) => html`<small class="caution">${title}</small>`)}
    </td>
    ${columns.change && html`<td class="nowrap"><${Change} visit=${visit} /></td>`}
    ${columns.normal &&
    html`<td>${visit.normal?.tone === "warning"
      ? html`<${Badge} tone="warning">Above<//>`
      : html`<span class="quiet">${visit.normal ? "Not above" : "–"}</span>`}</td>`}
    <td class="nowrap">${visit.n_pooled} of ${visit.n_tests}</td>
    ${columns.review && html`<td class="quiet">${entry.tests.some((test) => test.queue_state === "due") && "Waiting"}</td>`}
  </tr>`;
}

/** @param {{hits: Hit[], address: Address}} props */
function VisitTable({ hits, address }) {
  const { visits } = study.get();
  const columns = {
    visit: visits.some((visit) => visit.visit || visit.test_date),
    change: visits.some((visit) => visit.change),
    normal: visits.some((visit) => visit.normal),
    review: leftToReview(study.get()) > 0,
  };
  const titles = [
    ...["Subject", columns.visit && "Visit", "LCI (95% interval)", "May it be reported?"],
    ...[columns.change && "Since the last visit", columns.normal && "Limit of normal", "Trials counted"],
    columns.review && "Review",
  ];
  return html`<div class="scroll">
    <table id="visits">
      <thead><tr>${titles.map((title) => title && html`<th scope="col">${title}</th>`)}</tr></thead>
      <tbody>
        ${hits.map((hit) => html`<${VisitRow} key=${visitKey(hit.entry.visit ?? {})} ...${{ hit, address, columns }} />`)}
      </tbody>
    </table>
  </div>`;
}

/** @param {{label: string, name: string, options: Record<string, [string, unknown]>, address: Address}} props */
const Choice = ({ label, name, options, address }) => html`<label>
  ${label}
  <select value=${address[name] ?? ""}
    onChange=${(/** @type {any} */ event) => go({ ...address, [name]: event.target.value }, { replace: true })}>
    ${Object.entries(options).map(([value, [words]]) => html`<option value=${value}>${words}</option>`)}
  </select>
</label>`;

function Heading() {
  const rows = study.get();
  const { visits, tests, notices = [] } = rows;
  const reportable = visits.filter((visit) => visit.reportable !== "no").length;
  const subjects = new Set(visits.map((visit) => visit.subject)).size;
  const copies = tests.filter((test) => test.duplicate_of).length;
  const left = leftToReview(rows);
  return html`<div class="heading">
      <div>
        <h1>${visits.length ? `${reportable.toLocaleString("en")} of ${counted(visits.length, "visit")} may be reported` : "Results"}</h1>
        <p class="quiet">${counted(tests.length, "test")}${subjects ? ` of ${counted(subjects, "subject")}` : ""}${copies ? `, with ${copies} ${copies > 1 ? "copies" : "copy"} among them` : ""}</p>
      </div>
      ${left
        ? html`<a class="button primary" href="#review">${counted(left, "test")} to review</a>`
        : html`<p class="quiet">Nothing is left to review</p>`}
    </div>
    ${notices.map((/** @type {string} */ notice) => html`<${Notice}>${notice}<//>`)}`;
}

/** @param {{entries: Entry[], address: Address}} props */
export function List({ entries, address }) {
  const { find = "", show = "", order = "" } = address;
  const [limit, setLimit] = useState(FIRST_ROWS);
  useEffect(() => {
    const showAll = () => setLimit(Infinity);
    window.addEventListener("beforeprint", showAll);
    return () => window.removeEventListener("beforeprint", showAll);
  }, []);
  const found = useMemo(() => search(entries, find), [entries, find]);
  const [[, isShown], [, compare]] = [CHOICES[show] ?? CHOICES[""], ORDERS[order] ?? ORDERS[""]];
  const hits = found.filter((hit) => isShown(hit.entry)).sort(compare);
  const visits = hits.filter((hit) => hit.entry.visit);
  const alone = hits.flatMap(({ entry }) => (entry.visit ? [] : entry.tests));
  const tally = [visits.length && counted(visits.length, "visit"), alone.length && `${counted(alone.length, "test")} with no subject`];
  const unseen = Math.max(0, visits.length - limit) + Math.max(0, alone.length - limit);
  /** @param {Event} event */
  function openOnlyHit(event) {
    event.preventDefault();
    if (hits.length !== 1) return;
    const [{ entry, tests }] = hits;
    const test = entry.visit ? tests.length === 1 && tests[0] : entry.tests[0];
    go({ ...address, subject: entry.visit?.subject, visit: entry.visit?.visit, test: test ? test.test_id : "" });
  }
  return html`<div class="stack">
    <${Heading} />
    <div class="card">
      <form class="finding" role="search" onSubmit=${openOnlyHit}>
        <label class="on-screen">
          Search
          <input type="search" placeholder="Subject, visit or test" value=${find} maxlength="200"
            onInput=${(/** @type {any} */ event) => go({ ...address, find: event.target.value }, { replace: true })} />
        </label>
        ${entries[0]?.visit &&
        html`<${Choice} label="Show" name="show" options=${CHOICES} address=${address} />
          <${Choice} label="Order" name="order" options=${ORDERS} address=${address} />`}
        <p class="quiet" role="status">${hits.length ? tally.filter(Boolean).join(", ") : "Nothing found"}</p>
      </form>
      ${visits.length > 0 && html`<${VisitTable} hits=${visits.slice(0, limit)} address=${address} />`}
      ${alone.length > 0 &&
      html`<section id="no-subject">
        <h2>Tests with no subject</h2>
        <p class="quiet">
          They belong to no visit, so each stands alone.
          ${about.served && html` ${" "}Say whose they are under <a href="#settings">Settings</a>.`}
        </p>
        <${TrialTable} tests=${alone.slice(0, limit)} address=${address} />
      </section>`}
      ${!hits.length &&
      html`<p class="empty">
        ${found.length || !find ? "No visit is of this kind." : `No subject, visit or test matches “${find}”.`}${" "}
        <a href="#results">Show everything</a>
      </p>`}
      ${unseen > 0 &&
      html`<p class="more"><button type="button" onClick=${() => setLimit(Infinity)}>Show the other ${unseen}</button></p>`}
    </div>
  </div>`;
}
