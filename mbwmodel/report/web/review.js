// The place Review: the queue that study/review_queue.py makes, and the way through it.

import { go, href } from "mbw/address";
import { Notice } from "mbw/parts";
import { study } from "mbw/store";
import { counted, fixed, naturalOrder } from "mbw/text";
import { Trial } from "mbw/trial";
import { decisionWords } from "mbw/trial/choice";
import { drafts, inForce, isUnsaved } from "mbw/trial/deciding";
import { html } from "mbw/view";
import { useState } from "preact/hooks";

/** @typedef {import("mbw/store").Row} Row */
/** @typedef {import("mbw/address").Address} Address */

const ROUND = `round ${location.pathname} ${new URLSearchParams(location.search).get("study")}`;

/** @type {(a: Row, b: Row) => number} */
const byName = (a, b) => naturalOrder(a.test_id, b.test_id);
/** @param {Row | undefined} test */
const isDue = (test) => test?.queue_state === "due";
const dueTests = () =>
  study
    .get()
    .tests.filter(isDue)
    .sort((a, b) => b.queue_priority - a.queue_priority || byName(a, b));

/** @param {import("mbw/store").Study} rows */
export const leftToReview = (rows) => rows.tests.filter(isDue).length;

/**
 * `at` is the place in the queue, which stays while the reviewer looks at another trial.
 * @param {string | undefined} testId
 */
const inQueue = (testId) => ({ place: "review", test: testId, at: testId });

/**
 * The ids that the reviewer is stepping through. Their order holds through decisions and reloads,
 * and a test that falls due meanwhile joins at the end.
 * @returns {string[]}
 */
function round() {
  /** @type {string[]} */
  const earlier = JSON.parse(sessionStorage.getItem(ROUND) ?? "[]");
  const ids = [...new Set([...earlier, ...dueTests().map((test) => test.test_id)])];
  sessionStorage.setItem(ROUND, JSON.stringify(ids));
  return ids.filter((id) => study.get().testsById.has(id));
}

/** @param {{address: Address}} props */
function Stepping({ address }) {
  drafts.use();
  const [refused, setRefused] = useState(false);
  const [ids, { testsById }] = [round(), study.get()];
  const [at, test] = [ids.indexOf(address.at ?? address.test ?? ""), testsById.get(address.test ?? "")];
  const unsaved = Boolean(test && isUnsaved(test));
  /** @param {string | undefined} testId */
  const open = (testId) => (unsaved ? setRefused(true) : go(inQueue(testId)));
  function onNext() {
    const now = round();
    go(inQueue([...now.slice(at + 1), ...now].find((id) => isDue(study.get().testsById.get(id)))));
  }
  const isAside = ids[at] !== address.test;
  const steps = html`<nav class="actions on-screen" aria-label="Queue">
    ${
      isAside
        ? html`<button type="button" onClick=${() => open(ids[at])}>Back to ${ids[at] ?? "the queue"}</button>`
        : html`<span class="quiet" id="place">${at + 1} of ${ids.length}</span>
          <button type="button" disabled=${at === 0} onClick=${() => open(ids[at - 1])}>Previous</button>
          <button type="button" disabled=${at === ids.length - 1} onClick=${() => open(ids[at + 1])}>Next</button>`
    }
  </nav>`;
  return html`
    ${refused && unsaved &&
      html`<${Notice} tone="failure">Your choice is not saved yet. Save it or discard it before you go on.<//>`}
    <${Trial} address=${{ ...address, at: ids[at] }} steps=${steps} onNext=${isAside ? undefined : onNext} />`;
}

/** @param {{tests: Row[], heading: string, say: (test: Row) => unknown}} props */
const Listing = ({ tests, heading, say }) => html`<table>
  <thead><tr>
    <th scope="col">Test</th><th scope="col">Subject</th><th scope="col">Visit</th>
    <th scope="col" class="number">LCI</th><th scope="col">${heading}</th>
  </tr></thead>
  <tbody>
    ${tests.map(
      (test) => html`<tr key=${test.test_id}>
        <td><a href=${href(inQueue(test.test_id))}>${test.test_id}</a></td>
          <td>${test.subject}</td><td>${test.visit}</td>
        <td class="number">${fixed(test.trial_lci, 2)}</td><td>${say(test)}</td>
      </tr>`,
    )}
  </tbody>
</table>`;

/** @param {Row} test */
const decided = (test) =>
  html`${decisionWords(inForce(test))} ${inForce(test).note && html`<q>${inForce(test).note}</q>`}`;

function Queue() {
  sessionStorage.removeItem(ROUND);
  const [due, done] = [
    dueTests(),
    study
      .get()
      .tests.filter((test) => test.queue_state === "done")
      .sort(byName),
  ];
  return html`<div class="stack queue">
    <div class="heading">
      <div>
        <h1>${due.length ? `${counted(due.length, "test")} to review` : "Nothing is left to review"}</h1>
        <p class="quiet">
          ${
            due.length
              ? "The most pressing come first. A sound trial is here only if it is far from its visit's other trials."
              : "Any trial can still be opened from its visit, under Results."
          }
        </p>
      </div>
      ${
        due.length
          ? html`<a class="button primary on-screen" href=${href(inQueue(due[0].test_id))}>Start reviewing</a>`
          : html`<a class="button primary on-screen" href=${href({ place: "results" })}>See the results</a>`
      }
    </div>
    ${
      due.length > 0 &&
      html`<div class="card" id="queue"><${Listing} tests=${due} heading="Why it needs a look"
        say=${(/** @type {Row} */ test) => test.queue_why} /></div>`
    }
    ${
      done.length > 0 &&
      html`<section class="card" id="reviewed"><h2>Reviewed</h2>
        <${Listing} tests=${done} heading="Decision" say=${decided} /></section>`
    }
  </div>`;
}

/** @param {{address: Address}} props */
export function Review({ address }) {
  study.use();
  return address.test ? html`<${Stepping} key=${address.test} address=${address} />` : html`<${Queue} />`;
}
