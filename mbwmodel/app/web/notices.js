// What mbw has to say: a failure, an unfinished run, and what the last run found.

import { address, href } from "mbw/address";
import { api } from "mbw/api";
import { opened } from "mbw/opened";
import { Notice } from "mbw/parts";
import { parcel, study } from "mbw/store";
import { finishRun, task } from "mbw/task";
import { html, shared } from "mbw/view";
import { useEffect } from "preact/hooks";

/** @typedef {{notices: string[], news: string[], controls: Record<string, string>, read?: boolean}} Heard */

/** A failure that belongs to no one form. It goes with the next step. */
export const problem = shared(/** @type {string} */ (parcel("state").problem));
/** @param {Error} error */
export const showProblem = (error) => problem.set(error.message);
window.addEventListener("hashchange", () => problem.set(""));

export const lastRun = shared(/** @type {Heard} */ ({ notices: [], news: [], controls: {} }));
export const unfinished = shared(false);

let latest = 0;

/** Ask again what has been said of the open study, and whether its run was finished. */
export async function refreshNotices() {
  const mine = ++latest;
  const [heard, standing] = await Promise.all([api("notices"), api("standing", { path: opened })]);
  if (mine !== latest) return; // A slow answer must not replace a newer one.
  lastRun.set(heard);
  unfinished.set(standing === "unfinished");
}

/**
 * Warnings, each with a way to the field that it asks about, and then good news.
 * @param {{heard: Heard, Mend: import("preact").ComponentType<{control?: string}>}} props
 */
export const Said = ({ heard: { notices, news, controls }, Mend }) => [
  notices.map((text) => html`<${Notice}>${text} <${Mend} control=${controls[text]} /><//>`),
  news.map((text) => html`<${Notice} tone="good">${text}<//>`),
];

/** @param {{control?: string}} props */
const ToSettings = ({ control }) =>
  control ? html`<a href=${href({ place: "settings", field: control })}>Go to the setting</a>` : null;

export function StudyNotices() {
  const [heard, isUnfinished, { place }] = [lastRun.use(), unfinished.use(), address.use()];
  // A failure here shows at the user's next step, where it matters.
  useEffect(() => void refreshNotices().catch(() => {}), [study.use().revision?.written, task.use()?.state]);
  if (["start", "setup", "live"].includes(place ?? "")) return null;
  const isNew = heard.notices.length > 0 && !heard.read && !["settings", "review"].includes(place ?? "");
  return html`
    ${isUnfinished && html`<${Notice}>
      <p class="heading">
        <span><b>This study is unfinished.</b> Its settings have changed, but its results are from before that.</span>
        <button type="button" class="primary" onClick=${() => finishRun(opened)}>Finish the run</button>
      </p>
    <//>`}
    ${isNew && html`<section class="last-run on-screen" aria-label="From the last run">
      <div class="stack"><${Said} heard=${{ ...heard, news: [] }} Mend=${ToSettings} /></div>
      <button type="button" title="Settings still lists them"
        onClick=${() => api("notices", {}).then(refreshNotices).catch(showProblem)}>Put away</button>
    </section>`}`;
}
