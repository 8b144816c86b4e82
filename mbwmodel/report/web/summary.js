// The place Summary: how the study is going, and what it found.

import { Reading } from "mbw/reading";
import { about } from "mbw/store";
import { Fitted } from "mbw/summary/fitted";
import { Flow } from "mbw/summary/flow";
import { html } from "mbw/view";

/**
 * The app gives its form.
 * @param {{address: import("mbw/address").Address, Summarise?: import("mbw/shell").Component}} props
 */
export function Summary({ address, Summarise }) {
  /** @param {import("mbw/store").Row | null} summary */
  function draw(summary) {
    if (!summary) {
      return html`<h1>Summary</h1>
        <p class="empty">
          No test has a subject, so there are no visits to summarise.
          ${about.served && html` ${" "}Say whose the tests are under <a href="#settings">Settings</a>.`}
        </p>`;
    }
    if (summary.earlier_release) {
      return html`<h1>Summary</h1>
        <p class="empty">This study was made by an earlier release. Run it again to get its summary.</p>`;
    }
    return html`<${Flow} summary=${summary} />
      ${Summarise && html`<${Summarise} summary=${summary} address=${address} />`}
      ${summary.fitted && html`<${Fitted} fitted=${summary.fitted} />`}
      ${!summary.fitted && !Summarise &&
      html`<p class="card quiet">Repeatability and differences between groups have not been worked out. The app can do that.</p>`}`;
  }
  return html`<div class="stack summary"><${Reading} name="summary" draw=${draw} /></div>`;
}
