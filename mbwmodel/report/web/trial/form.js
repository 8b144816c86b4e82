// The form in which a reviewer decides. Only its buttons, and Enter in a changed form, store anything.

import { NumberField } from "mbw/parts";
import { fixed, present } from "mbw/text";
import { actAlike, consequence, decisionIn, decisionWords, obstacleTo, UNDECIDED } from "mbw/trial/choice";
import {
  choiceOn,
  drafts,
  edit,
  effectOn,
  effects,
  inForce,
  isUnsaved,
  listed,
  prepare,
  save,
  undo,
  visitOf,
} from "mbw/trial/deciding";
import { AskName, reviewer } from "mbw/trial/reviewer";
import { html } from "mbw/view";
import { useEffect, useRef, useState } from "preact/hooks";

/** @typedef {import("mbw/store").Row} Row */
/** @typedef {import("mbw/detail").Detail} Detail */
/** @typedef {(name: string) => Promise<unknown>} Work */

const REASONS = [
  "Mask leak",
  "Sigh",
  "Woke or moved",
  "Coughed or swallowed",
  "Wrong start",
  "Other mask or filter",
  "False alarm",
];
const MOST_DEAD_SPACE_ML = 500;

/** @param {{test: Row, detail: Detail}} props */
function Actions({ test, detail }) {
  const [choice, stored] = [choiceOn(test), decisionIn(test)];
  const canOverrule = ["accept", "cut"].includes(stored.action) || detail.flags.some((flag) => flag.effect !== "note");
  const lastBreath = detail.washout.length - 1;
  /** @type {(action: string, label: string) => unknown} */
  const option = (action, label) => html`<label>
    <input type="radio" name="action" checked=${choice.action === action}
      onChange=${() => edit(test, { action })} /> ${label}
  </label>`;
  return html`<fieldset>
    <legend class="unseen">What to do with this trial</legend>
    ${option("", "Go by the automatic checks")}
    ${option("reject", "Reject this trial")}
    ${(lastBreath > 1 || stored.action === "cut") && option("cut", "Cut the washout short")}
    ${
      choice.action === "cut" &&
      html`<${NumberField} label="Last breath kept" name="last_breath" whole min=${1} value=${choice.last_breath}
      max=${Math.max(lastBreath - 1, stored.last_breath ?? 1)}
      onChange=${(/** @type {number | null} */ last_breath) => edit(test, { last_breath })} />`
    }
    ${(canOverrule || test.duplicate_of) && option("accept", "Use it whole, despite its flags")}
  </fieldset>`;
}

/** @param {{test: Row, detail: Detail, pickingStart: boolean, onPickStart: (on: boolean) => void}} props */
function Corrections({ test, detail, pickingStart, onPickStart }) {
  const choice = choiceOn(test);
  const [open, setOpen] = useState([choice.washout_start_s, choice.pre_ml, choice.post_ml].some(present));
  /** @type {(name: "washout_start_s" | "pre_ml" | "post_ml", label: string, max: number, now?: number) => unknown} */
  const field = (
    name,
    label,
    max,
    now,
  ) => html`<${NumberField} label=${label} name=${name} max=${max} value=${choice[name]}
    placeholder=${present(now) && !present(decisionIn(test)[name]) ? fixed(now, 1) : ""}
    onChange=${(/** @type {number | null} */ value) => edit(test, { [name]: value })} />`;
  return html`<details open=${open}
    onToggle=${(/** @type {{currentTarget: HTMLDetailsElement}} */ event) => setOpen(event.currentTarget.open)}>
    <summary>Correct the start or the dead space</summary>
    ${field("washout_start_s", "Washout starts at (s)", Math.floor(test.duration_s), detail.washout[1]?.start_s)}
    <button type="button" aria-pressed=${pickingStart} onClick=${() => onPickStart(!pickingStart)}>
      ${pickingStart ? "Now click the first washout breath" : "Pick the start on the signals"}
    </button>
    ${field("pre_ml", "Dead space before the sensor (mL)", MOST_DEAD_SPACE_ML, test.pre_ml)}
    ${field("post_ml", "Dead space beyond the sensor (mL)", MOST_DEAD_SPACE_ML, test.post_ml)}
  </details>`;
}

/** @param {{test: Row}} props */
function InForce({ test }) {
  const [decision, draft] = [inForce(test), drafts.get().get(test.test_id)];
  const overtaken = draft && isUnsaved(test) && !(actAlike(draft.over, decision) && draft.over.note === decision.note);
  if (!overtaken && actAlike(decision, UNDECIDED) && !decision.note) return null;
  return html`<p class="in-force ${overtaken ? "notice warning" : ""}">
    ${overtaken ? "Decided by someone else while you were choosing:" : "Now:"} <b>${decisionWords(decision)}</b>
    ${decision.note && html` <q>${decision.note}</q>`}
  </p>`;
}

/**
 * @param {object} props
 * @param {Row} props.test
 * @param {Detail} props.detail
 * @param {boolean} props.current Whether `detail` is of the test as it is now.
 * @param {boolean} props.pickingStart
 * @param {(on: boolean) => void} props.onPickStart
 * @param {() => void} [props.onNext] Goes on to the next test of the queue.
 */
export function DecisionForm({ test, detail, current, pickingStart, onPickStart, onNext }) {
  useEffect(prepare, []);
  effects.use();
  const name = reviewer.use();
  const canUndo = listed.use().has(test.test_id) || detail.can_undo;
  const [asking, setAsking] = useState(/** @type {{work?: Work} | null} */ (null));
  const [busy, setBusy] = useState(false);
  const [fault, setFault] = useState("");
  const form = useRef(/** @type {HTMLFormElement | null} */ (null));
  const [choice, unsaved, waiting] = [choiceOn(test), isUnsaved(test), busy || !current];

  /** @type {(work: Work, by?: string) => Promise<void>} */
  async function run(work, by = name) {
    if (!by) return setAsking({ work });
    setFault("");
    setBusy(true);
    await work(by).catch((error) => setFault(error.message));
    setBusy(false);
    window.scrollTo(0, 0); // The new result is there, and any warning about it.
  }
  /** @type {(message: string, field: HTMLInputElement | null | undefined) => void} */
  function refuse(message, field) {
    setFault(message);
    field?.closest("details")?.setAttribute("open", "");
    field?.focus();
  }
  /** @param {SubmitEvent} event */
  function onSubmit(event) {
    event.preventDefault();
    if (!unsaved || waiting) return;
    /** @type {HTMLInputElement | null | undefined} */
    const invalid = form.current?.querySelector("input:invalid");
    if (invalid) return refuse(`Not saved. ${invalid.validationMessage}`, invalid);
    const obstacle = obstacleTo(choice, test, detail);
    if (obstacle) return refuse(`Not saved. ${obstacle[1]}`, form.current?.querySelector(`[name=${obstacle[0]}]`));
    run((by) => save(test, detail, by));
  }
  function done() {
    if (test.queue_state === "due") run((by) => save(test, detail, by).then(onNext));
    else onNext?.();
  }
  function discard() {
    setFault("");
    drafts.put(test.test_id, null);
  }

  const buttons = unsaved
    ? html`<button key="save" class="primary" disabled=${waiting}>Save</button>
        <button key="discard" type="button" disabled=${busy} onClick=${discard}>Discard</button>`
    : html`${
        (onNext || test.queue_state === "due") &&
        html`<button key="done" type="button" class="primary" disabled=${waiting}
          onClick=${done}>${onNext ? "Done, next" : "Done"}</button>`
      }
        ${
          canUndo &&
          html`<button key="undo" type="button" disabled=${waiting}
            onClick=${() => run((by) => undo(test, by))}>Undo</button>`
        }`;
  const state = busy ? "Saving…" : unsaved ? consequence(choice, test, visitOf(test), detail) : effectOn(test);
  return html`
    <form class="card decision on-screen" ref=${form} noValidate onSubmit=${onSubmit} onInput=${() => setFault("")}
      aria-labelledby="decision-title">
      <div class="heading">
        <h2 id="decision-title">Your decision</h2>
        ${name &&
          html`<button type="button" class="reviewer" onClick=${() => setAsking({})}>Reviewer: ${name}</button>`}
      </div>
      <${InForce} test=${test} />
      <fieldset disabled=${busy}>
        <${Actions} test=${test} detail=${detail} />
        ${detail.signals &&
          html`<${Corrections} test=${test} detail=${detail} ...${{ pickingStart, onPickStart }} />`}
        <label class="reason">Reason
          <input name="note" maxlength="2000" autocomplete="off" list="reasons" value=${choice.note}
            onInput=${(/** @type {{currentTarget: HTMLInputElement}} */ event) =>
              edit(test, { note: event.currentTarget.value })} />
        </label>
      </fieldset>
      <datalist id="reasons">${REASONS.map((reason) => html`<option value=${reason} />`)}</datalist>
      <div class="outcome">
        <p id="review-state" role="status" class=${fault ? "fault" : unsaved ? "" : "effect"}>${fault || state}</p>
        <p class="actions">${buttons}</p>
      </div>
    </form>
    ${
      asking &&
      html`<${AskName} onClose=${() => setAsking(null)}
        onNamed=${(/** @type {string} */ by) => asking.work && run(asking.work, by)} />`
    }`;
}
