// Fields of the app's forms. Each gives `onChange` its value, and null for an empty one.

import { choosePath } from "mbw/picker";
import { html } from "mbw/view";
import { useId } from "preact/hooks";

/** @typedef {import("mbw/view").Children} Children */
/** @typedef {{label: string, name?: string, value: any, onChange: (value: any) => void, hint?: Children}} Field */
/** @typedef {{currentTarget: HTMLInputElement}} Input */

/** @param {Field & {placeholder?: string, required?: boolean, suggestions?: string[], children?: Children}} props */
export function TextField({ label, value, onChange, hint, suggestions, children, ...more }) {
  const id = useId();
  // Explorer copies a path in quotes.
  const onInput = (/** @type {Input} */ event) => onChange(event.currentTarget.value.replace(/^"(.*)"$/, "$1") || null);
  return html`<div class="field">
    <label for=${id}>${label}</label>
    <div class="with-button">
      <input id=${id} value=${value ?? ""} onInput=${onInput} autocomplete="off" spellcheck=${false}
        list=${suggestions && `${id}-list`} ...${more} />
      ${children}
    </div>
    ${suggestions && html`<datalist id="${id}-list">${suggestions.map((text) => html`<option value=${text} />`)}</datalist>`}
    ${hint && html`<small>${hint}</small>`}
  </div>`;
}

/** @param {Field & {kind: import("mbw/picker").Kind}} props */
export function PathField({ kind, ...field }) {
  const choose = () => choosePath(kind).then((path) => path && field.onChange(path));
  return html`<${TextField} ...${field}>
    <button type="button" aria-label="Choose: ${field.label}" onClick=${choose}>Choose…</button>
  <//>`;
}

/**
 * `options` has the words for each value. A value that was set elsewhere stays on offer.
 * @param {Field & {options: Record<string, string>}} props
 */
export function Choice({ label, value, onChange, hint, options, ...more }) {
  const [id, chosen] = [useId(), value ?? ""];
  const offered = Object.hasOwn(options, chosen) ? options : { ...options, [chosen]: "As it was set outside the app" };
  return html`<div class="field">
    <label for=${id}>${label}</label>
    <select id=${id} value=${chosen} onChange=${(/** @type {Input} */ event) => onChange(event.currentTarget.value || null)}
      ...${more}>
      ${Object.entries(offered).map(([each, words]) => html`<option value=${each}>${words}</option>`)}
    </select>
    ${hint && html`<small>${hint}</small>`}
  </div>`;
}

/** @param {Field} props */
export const Tick = ({ label, value, onChange, hint, ...more }) => html`<div class="field">
  <label class="tick">
    <input type="checkbox" checked=${Boolean(value)} ...${more}
      onChange=${(/** @type {Input} */ event) => onChange(event.currentTarget.checked)} />
    <span>${label}</span>
  </label>
  ${hint && html`<small>${hint}</small>`}
</div>`;

/**
 * A line of a list: a name, a note below it, and whatever acts on it.
 * @param {{name: Children, note?: Children, children?: Children}} props
 */
export const Row = ({ name, note, children }) =>
  html`<li><span><b>${name}</b><small>${note}</small></span><span class="actions">${children}</span></li>`;

export const DATE_ORDERS = { "": "As the table shows", dmy: "Day first (31/12/2024)", mdy: "Month first (12/31/2024)" };
