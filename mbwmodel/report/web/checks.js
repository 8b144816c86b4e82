// The place Checks: whether the results can be trusted, one topic at a time.

import { href } from "mbw/address";
import { Exhibits } from "mbw/checks/exhibits";
import { Calibration, Device, Washin } from "mbw/checks/learnt";
import { Comparison } from "mbw/comparison";
import { Badge } from "mbw/parts";
import { Reading } from "mbw/reading";
import { html } from "mbw/view";

/** @typedef {import("mbw/store").Row} Row */

/** @type {Record<string, [string, import("mbw/shell").Component]>} */
const TOPICS = {
  device: ["The device", Device],
  washin: ["The wash-in", Washin],
  calibration: ["Tests that stop early", Calibration],
  software: ["Your present software", Comparison],
  paper: ["The paper's analyses", Exhibits],
};

/** @param {{address: import("mbw/address").Address}} props */
export function Checks({ address }) {
  const open = address.topic && Object.hasOwn(TOPICS, address.topic) ? address.topic : "device";
  const [title, Topic] = TOPICS[open];
  /** @param {Row} checks */
  const draw = (checks) => html`<div class="checks">
    <nav class="on-screen" aria-label="Checks">
      ${Object.entries(TOPICS).map(
        ([topic, [label]]) => html`<a href=${href({ place: address.place, topic })} aria-current=${topic === open || undefined}>
          ${label}${checks.outdated[topic] && html`<${Badge} tone="warning">Out of date<//>`}
        </a>`,
      )}
    </nav>
    <div class="stack"><h1>${title}</h1><${Topic} checks=${checks} /></div>
  </div>`;
  return html`<${Reading} name="checks" draw=${draw} />`;
}
