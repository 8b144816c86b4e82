// The tables and figures of the paper's analyses, each folded away.

import { href } from "mbw/address";
import { Badge, Notice } from "mbw/parts";
import { html } from "mbw/view";
import { useState } from "preact/hooks";

/** @typedef {import("mbw/store").Row} Row */

/** @param {{table: Row, title: string}} props */
function Table({ table, title }) {
  /** @param {number} column */
  const style = (column) => (table.numeric.includes(column) ? "number" : "");
  /** @type {(cells: string[], at: number) => unknown} */
  function row(cells, at) {
    const unconverged = table.unconverged.includes(at);
    const cell = (/** @type {string} */ text, /** @type {number} */ i) => html`<td class=${style(i)}>
      ${i === table.test_column ? html`<a href=${href({ place: "results", test: text })}>${text}</a>` : text}
      ${unconverged && i === 0 && html` ${" "}<${Badge} tone="warning">Failed its checks<//>`}
    </td>`;
    return html`<tr class=${unconverged ? "unconverged" : ""}>${cells.map(cell)}</tr>`;
  }
  return html`<div class="scroll" tabindex="0" role="group" aria-label=${title}>
      <table>
        <thead><tr>
          ${table.columns.map((/** @type {string} */ name, /** @type {number} */ i) => html`<th scope="col" class=${style(i)}>${name}</th>`)}
        </tr></thead>
        <tbody>${table.rows.map(row)}</tbody>
      </table>
    </div>
    ${table.n_rows > table.rows.length &&
    html`<p class="quiet">These are the first ${table.rows.length} of ${table.n_rows} rows. The file has them all.</p>`}`;
}

/** @param {{exhibit: Row}} props */
function Exhibit({ exhibit: { title, name, outdated, table, png, problem } }) {
  const [open, setOpen] = useState(false);
  return html`<details class="card exhibit" onToggle=${(/** @type {any} */ event) => setOpen(event.target.open)}>
    <summary>
      ${title}<small>${name.split("/").slice(0, -1)}</small>
      ${outdated && html`<${Badge} tone="warning">Out of date<//>`}
    </summary>
    ${outdated && html`<${Notice}>The study has changed since this was made. Have its analysis run again.<//>`}
    ${problem && html`<${Notice}>${problem}<//>`}
    ${open && table && html`<${Table} table=${table} title=${title} />`}
    ${open && png && html`<img alt=${title} src="data:image/png;base64,${png}" />`}
  </details>`;
}

/** @param {{checks: Row}} props */
export const Exhibits = ({ checks: { exhibits } }) => html`<p class="card">
    These repeat the analyses of Mahar et al. (2018) on this study's data, for a statistician.${" "}
    ${exhibits.length
      ? "The numbers of tables and figures are the paper's."
      : "None has been made yet. The manual's page on cohort analyses says how, and they then appear here."}
  </p>
  ${exhibits.map((/** @type {Row} */ exhibit) => html`<${Exhibit} key=${exhibit.name} exhibit=${exhibit} />`)}`;
