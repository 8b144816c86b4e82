// The form that fits the cohort's model, with a choice of columns.

import { api } from "mbw/api";
import { followTask } from "mbw/task";
import { html } from "mbw/view";
import { useEffect, useRef, useState } from "preact/hooks";

/** @typedef {import("mbw/store").Row} Row */

/** @param {{summary: {columns: Row[], fitted: Row | null}, address: import("mbw/address").Address}} props */
export function Summarise({ summary: { columns, fitted }, address }) {
  const form = useRef(/** @type {HTMLElement | null} */ (null));
  useEffect(() => {
    if (address.show) form.current?.scrollIntoView(); // What was just worked out lies below it.
  }, [address.show]);
  const isOffered = (/** @type {string} */ name) => columns.some((column) => column.name === name);
  const [by, setBy] = useState(isOffered(fitted?.by) ? fitted?.by : "");
  const [ticked, setTicked] = useState(/** @type {string[]} */ (fitted?.adjust ?? []).filter(isOffered));
  const others = columns.filter(({ name }) => name !== by);
  /** @param {string} name */
  const toggle = (name) => setTicked(ticked.includes(name) ? ticked.filter((other) => other !== name) : [...ticked, name]);
  /** @param {Event} event */
  function send(event) {
    event.preventDefault();
    followTask(api("summarise", { by, adjust: ticked.filter((name) => name !== by) }), "Summarising the study");
  }
  return html`<form class="card stack on-screen" ref=${form} onSubmit=${send}>
    <div>
      <h2>Repeatability and differences between groups</h2>
      <p class="quiet">Any column of your list of subjects can be chosen. With none, you get the repeatability alone.</p>
    </div>
    <div class="summarise">
      <label class="field">
        Compare the groups of
        <select value=${by} onChange=${(/** @type {any} */ event) => setBy(event.target.value)}>
          <option value="">No column</option>
          ${columns.map(({ name, label, groups }) => groups && html`<option value=${name}>${label}</option>`)}
        </select>
      </label>
      ${others.length > 0 &&
      html`<fieldset>
        <legend>Allow for</legend>
        ${others.map(
          ({ name, label }) => html`<label key=${name}>
            <input type="checkbox" checked=${ticked.includes(name)} onChange=${() => toggle(name)} /> ${label}
          </label>`,
        )}
      </fieldset>`}
      <button class="primary">${fitted ? "Work it out again" : "Work it out"}</button>
    </div>
  </form>`;
}
