// A test's flags: what happened, what it does to the result, and what the user can do.

import { Badge, Notice } from "mbw/parts";
import { present } from "mbw/text";
import { html } from "mbw/view";

/** @typedef {import("mbw/store").Row} Row */

/** @type {Record<string, string>} */
const EFFECTS = { cut: "Cut the washout short", reject: "Rejected the trial" };

/** @param {{flag: Row}} props */
export const Warning = ({ flag: { title, reason, consequence, action } }) =>
  html`<${Notice} tone="failure"><b>${title}.</b> ${[reason, consequence, action].filter(Boolean).join(" ")}<//>`;

/** @param {{flags: Row[], onShow?: (time_s: number) => void}} props */
export function Flags({ flags, onShow }) {
  /** @param {Row} flag */
  function item({ title, effect, reason, consequence, action, time_s }) {
    const lines = { "What happened": reason, "What it does": consequence, "What to do": action };
    return html`<li>
      <div class="actions">
        <h3>${title}</h3>
        ${EFFECTS[effect] && html`<${Badge} tone="warning">${EFFECTS[effect]}<//>`}
        ${onShow && present(time_s) &&
          html`<button type="button" class="on-screen" onClick=${() => onShow(time_s)}>Show on the signals</button>`}
      </div>
      <dl>${Object.entries(lines).map(([label, text]) => text && html`<dt>${label}</dt><dd>${text}</dd>`)}</dl>
    </li>`;
  }
  return (
    flags.length > 0 &&
    html`<section class="card" id="flags"><h2>Flags</h2><ul class="entries">${flags.map(item)}</ul></section>`
  );
}
