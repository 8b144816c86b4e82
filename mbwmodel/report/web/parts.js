// The small parts that every place uses.

import { fixed, present, typedNumber } from "mbw/text";
import { html } from "mbw/view";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";

/** @typedef {import("mbw/view").Children} Children */
/** @typedef {"good" | "calm" | "warning" | "failure" | "plain"} Tone */

/** @param {{tone?: Tone, children: Children}} props */
export const Notice = ({ tone = "warning", children }) =>
  html`<div class="notice ${tone}" role=${tone === "failure" ? "alert" : "status"}>${children}</div>`;

/** @param {{tone?: Tone, children: Children}} props */
export const Badge = ({ tone = "plain", children }) => html`<span class="badge ${tone}">${children}</span>`;

/**
 * A result with its 95% interval. A `rough` one is not bold.
 * @param {{value?: number, lo?: number, hi?: number, decimals?: number, rough?: boolean}} props
 */
export function Estimate({ value, lo, hi, decimals = 2, rough = false }) {
  if (!present(value)) return html`<span class="quiet">–</span>`;
  const [from, to] = [fixed(lo, decimals), fixed(hi, decimals)];
  return html`<span class="estimate ${rough ? "rough" : ""}">
    <b>${fixed(value, decimals)}</b>${from !== to && html` ${" "}<small>(${from}–${to})</small>`}
  </span>`;
}

/**
 * A field that takes 4,5 and 4.5. `onChange` gets null when it is empty, and NaN when it is refused.
 * The field then says why, and its form cannot be sent.
 * @param {{label: Children, value: number | null | undefined, onChange: (value: number | null) => void,
 *   min?: number, max?: number, whole?: boolean, hint?: Children} & Record<string, unknown>} props
 */
export function NumberField({ label, value, onChange, min = 0, max = Infinity, whole = false, hint, ...more }) {
  const [typed, setTyped] = useState("");
  const input = useRef(/** @type {HTMLInputElement | null} */ (null));
  const id = useId();
  /** @param {string} text */
  function faultOf(text) {
    const number = typedNumber(text);
    if (number === null) return "";
    if (Number.isNaN(number)) return `Type a number, such as ${whole ? "12" : "4.5 or 4,5"}.`;
    if (whole && !Number.isInteger(number)) return "Type a whole number.";
    if (number >= min && number <= max) return "";
    return max === Infinity ? `Type ${min} or more.` : `Type a number from ${min} to ${max}.`;
  }
  /** @param {string} text */
  const numberIn = (text) => (faultOf(text) ? Number.NaN : typedNumber(text));
  const text = Object.is(numberIn(typed), value ?? null) ? typed : String(value ?? "");
  const fault = faultOf(text);
  useLayoutEffect(() => input.current?.setCustomValidity(fault));
  /** @param {{currentTarget: HTMLInputElement}} event */
  function onInput({ currentTarget }) {
    setTyped(currentTarget.value);
    onChange(numberIn(currentTarget.value));
  }
  return html`<div class="field">
    <label for=${id}>${label}</label>
    <input id=${id} ref=${input} inputmode=${whole ? "numeric" : "decimal"} autocomplete="off" value=${text}
      onInput=${onInput} aria-invalid=${Boolean(fault)} aria-describedby="${id}-note" ...${more} />
    <small id="${id}-note" class=${fault ? "fault" : ""} aria-live="polite">${fault || hint}</small>
  </div>`;
}

/**
 * A dialog that is open while it is drawn. Without `onClose`, Escape does not end it.
 * @param {{title: string, onClose?: () => void, children: Children} & Record<string, unknown>} props
 */
export function Dialog({ title, onClose, children, ...more }) {
  const dialog = useRef(/** @type {HTMLDialogElement | null} */ (null));
  const id = useId();
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    return () => element?.close();
  }, []);
  /** @param {Event} event */
  function onCancel(event) {
    event.preventDefault();
    onClose?.();
  }
  return html`<dialog ref=${dialog} aria-labelledby=${id} onCancel=${onCancel} ...${more}>
    <h2 id=${id}>${title}</h2>
    ${children}
  </dialog>`;
}
