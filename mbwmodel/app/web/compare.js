// The form that compares the study with the table of a lab's present software.

import { api } from "mbw/api";
import { Choice, DATE_ORDERS, PathField } from "mbw/fields";
import { followTask } from "mbw/task";
import { html } from "mbw/view";
import { useState } from "preact/hooks";

export function CompareForm() {
  const [asked, setAsked] = useState(() => JSON.parse(sessionStorage.getItem("compared") ?? "{}"));
  /** @param {Event} event */
  function onSubmit(event) {
    event.preventDefault();
    sessionStorage.setItem("compared", JSON.stringify(asked));
    followTask(api("compare", asked), "Comparing");
  }
  return html`<form class="compare on-screen" onSubmit=${onSubmit}>
    <${PathField} label="Its table of results" kind="file" required value=${asked.table}
      placeholder="Spiroware's trial table, or any table of file, FRC and LCI"
      onChange=${(/** @type {string} */ table) => setAsked({ ...asked, table })} />
    <${Choice} label="Order of dates" options=${DATE_ORDERS} value=${asked.date_order}
      onChange=${(/** @type {string} */ date_order) => setAsked({ ...asked, date_order })} />
    <button class="primary">Compare</button>
  </form>`;
}
