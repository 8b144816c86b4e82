// One trial: its result, why it needs a look, its curves, and the reviewer's decision.

import { href } from "mbw/address";
import { fetchDetail } from "mbw/detail";
import { Badge, Estimate, Notice } from "mbw/parts";
import { study, visitKey } from "mbw/store";
import { fixed, naturalOrder, present } from "mbw/text";
import { Curves } from "mbw/trial/curves";
import { answered, drafts, listed, visitOf } from "mbw/trial/deciding";
import { Warning } from "mbw/trial/flags";
import { DecisionForm } from "mbw/trial/form";
import { History } from "mbw/trial/history";
import { html } from "mbw/view";
import { useEffect, useState } from "preact/hooks";

/** @typedef {import("mbw/store").Row} Row */
/** @typedef {import("mbw/detail").Detail} Detail */
/** @typedef {{address: import("mbw/address").Address, steps?: unknown, onNext?: () => void}} Props */

/**
 * The test's detail. The one before stays in view until a newer has come.
 * @param {Row} test
 * @returns {{of?: Row, detail?: Detail, fault?: string}}
 */
function useDetail(test) {
  const [loaded, setLoaded] = useState({});
  const ready = answered.get(test);
  useEffect(() => {
    let wanted = true;
    answered.delete(test);
    (ready ? Promise.resolve(ready) : fetchDetail(test))
      .then(
        (detail) => ({ of: test, detail }),
        (error) => ({ fault: error.message }),
      )
      .then((next) => wanted && setLoaded(next));
    return () => {
      wanted = false;
    };
  }, [test]);
  return ready ? { of: test, detail: ready } : loaded;
}

/** @param {{test: Row, doubted: boolean}} props */
function Result({ test, doubted }) {
  const [tone, kind] = doubted ? ["failure", "In doubt"] : [test.verdict_tone, test.verdict];
  /** @param {string} name */
  const interval = (name) => ({ value: test[name], lo: test[`${name}_lo`], hi: test[`${name}_hi`] });
  return html`<p class="result">
    ${
      present(test.trial_lci)
        ? html`<span id="trial-lci">LCI <${Estimate} ...${interval("trial_lci")}
          rough=${test.trial_use === "rough"} /></span>
          <span>FRC (mL) <${Estimate} ...${interval("trial_frc_ml")} decimals=${0} rough /></span>`
        : html`<span id="trial-lci">No result</span>`
    }
    <${Badge} tone=${tone}>${kind}<//>
  </p>`;
}

/** @param {{test: Row, address: import("mbw/address").Address}} props */
function ItsVisit({ test, address }) {
  const visit = visitOf(test);
  if (!visit)
    return html`<p class="quiet">Its subject is not known. <a href=${href({ place: "results" })}>All results</a></p>`;
  const others = study
    .get()
    .tests.filter((other) => other.test_id !== test.test_id && visitKey(other) === visitKey(test));
  const links = others
    .sort((a, b) => naturalOrder(a.test_id, b.test_id))
    .map(
      (other, i) =>
        html`${i > 0 && ", "}<a href=${href({ ...address, test: other.test_id })}>${other.test_id}</a>
          ${` ${fixed(other.trial_lci, 2)}`}`,
    );
  const lci = present(visit.lci_visit) ? `LCI ${fixed(visit.lci_visit, 2)}` : "no LCI";
  return html`<p class="quiet" id="its-visit">
    <a href=${href({ place: "results", subject: visit.subject, visit: visit.visit })}>
      ${visit.subject}${visit.visit && `, visit ${visit.visit}`}</a>
    ${` has ${lci}${visit.reportable === "no" && present(visit.lci_visit) ? ", not to be reported" : ""}. `}
    ${links.length > 0 && html`Other trials: ${links}`}
  </p>`;
}

/** @param {Props & {test: Row}} props */
function TrialView({ test, address, steps, onNext }) {
  drafts.use();
  listed.use();
  const { of, detail, fault } = useDetail(test);
  const [pickingStart, onPickStart] = useState(false);
  const warnings = present(test.trial_lci) ? (detail?.flags.filter((flag) => flag.on_top) ?? []) : [];
  const cause = detail?.flags.find((flag) => flag.name === test.queue_flag);
  const why = test.queue_state === "due" && !(cause && warnings.includes(cause)) && test.queue_why;
  const basis = detail?.basis && html`<p id="basis" key="basis">${detail.basis}</p>`;
  const isCrowded = Boolean(why || warnings.length); // The basis then makes way for the first curve.
  const parts = { test, detail, pickingStart, onPickStart };
  return html`<article class="trial" aria-busy=${!fault && of !== test}>
    <header>
      <div class="heading">
        <h1>${test.test_id}</h1>
        <${Result} test=${test} doubted=${warnings.length > 0} />
        ${steps}
      </div>
      <${ItsVisit} test=${test} address=${address} />
    </header>
    <div class="stack">
      ${warnings.map((flag) => html`<${Warning} flag=${flag} />`)}
      ${why && html`<${Notice}><span id="why"><b>Why it needs a look:</b> ${why} ${cause?.reason}</span><//>`}
      ${!isCrowded && basis}
      ${fault && html`<${Notice} tone="failure">${fault}<//>`}
      ${detail && html`<${Curves} ...${parts}>${isCrowded && basis}<//>`}
    </div>
    <div class="stack beside">
      ${detail && test.status !== "error" &&
        html`<${DecisionForm} ...${parts} current=${of === test} onNext=${onNext} />`}
      <${History} entries=${detail?.history} />
    </div>
  </article>`;
}

/**
 * The test that the address names. In the queue it has `steps` to its neighbours, and `onNext`.
 * @param {Props} props
 */
export function Trial(props) {
  const { test: id = "", place } = props.address;
  const test = study.use().testsById.get(id);
  if (!test)
    return html`<p class="empty">This study has no test named ${id}. <a href=${href({ place })}>Go back</a></p>`;
  return html`<${TrialView} key=${id} ...${props} test=${test} />`;
}
