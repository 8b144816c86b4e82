// The frame of the page: the study's name, the places, and the one that the address asks for.

import { address, href } from "mbw/address";
import { about, study } from "mbw/store";
import { UnsavedChoices } from "mbw/trial/unsaved";
import { html } from "mbw/view";
import { render } from "preact";
import { useEffect, useRef } from "preact/hooks";

/** @typedef {import("preact").ComponentType<any>} Component */
/**
 * @typedef {object} Place
 * @property {Component} View It gets the `address`.
 * @property {string} [label] Without one, the place has no link at the top.
 * @property {(study: import("mbw/store").Study) => number} [count] Shown beside the label.
 */
/**
 * @typedef {object} Edition
 * @property {Record<string, Place>} places The first is where the page opens.
 * @property {Component} [Tools] At the right of the top bar.
 * @property {Component} [Above] Over every place: notices and dialogs.
 */

/** @param {Edition} props */
function Shell({ places, Tools, Above }) {
  const [at, rows] = [address.use(), study.use()];
  const place = at.place && Object.hasOwn(places, at.place) ? at.place : Object.keys(places)[0];
  const main = useRef(/** @type {HTMLElement | null} */ (null));
  useEffect(() => {
    window.scrollTo(0, 0);
    if (!main.current?.contains(document.activeElement)) main.current?.focus({ preventScroll: true });
  }, [place, at.subject, at.visit, at.test]);
  /** @param {[string, Place]} entry */
  const link = ([name, { label, count }]) =>
    label &&
    html`<a href=${href({ place: name })} aria-current=${name === place ? "page" : undefined}>
      ${label}${count?.(rows) ? html` ${" "}<b class="count">${count(rows)}</b>` : null}
    </a>`;
  return html`
    <header class="masthead">
      <p class="brand"><b>mbw</b> <span>${about.name}</span></p>
      <nav aria-label="Places">${Object.entries(places).map(link)}</nav>
      <div class="tools">${Tools && html`<${Tools} />`}</div>
    </header>
    <main ref=${main} tabindex="-1">
      ${Above && html`<${Above} />`}
      <${UnsavedChoices} />
      <${places[place].View} key=${place} address=${{ ...at, place }} />
    </main>
    <footer>
      <b>Research software, not a medical device.</b> Do not base a diagnosis or treatment on it.
      ${" "}mbw ${about.version}, ${about.today}.
    </footer>`;
}

/** @param {Edition} edition */
export function start(edition) {
  render(html`<${Shell} ...${edition} />`, /** @type {HTMLElement} */ (document.getElementById("page")));
}
