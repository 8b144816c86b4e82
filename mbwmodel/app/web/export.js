// The place Export: the study's files, to take away.

import { href } from "mbw/address";
import { api, inTurn, served } from "mbw/api";
import { Row } from "mbw/fields";
import { refreshNotices, showProblem, unfinished } from "mbw/notices";
import { baseName, opened } from "mbw/opened";
import { Badge, Notice } from "mbw/parts";
import { leftToReview } from "mbw/review";
import { study } from "mbw/store";
import { followTask, isBusy, task } from "mbw/task";
import { counted } from "mbw/text";
import { html } from "mbw/view";
import { useEffect, useState } from "preact/hooks";

/** @typedef {{files: string[], folders: Record<string, string>, key: string, zipped: boolean}} Offer */

const MAIN = {
  "results.xlsx": ["The workbook", "For Excel: the LCI and FRC to report for each visit, and each test behind them"],
  "report.html": ["The report", "These pages, for any browser, without mbw"],
};
const TABLES = {
  "visits.csv": ["Each visit", "LCI and FRC from all its trials: the numbers to report"],
  "results.csv": ["Each test", "Its result, flags and decision"],
  "breaths.csv": ["Each breath", "End-tidal tracer and volumes"],
  "review-log.csv": ["Each decision", "Reviewer, time and reason"],
  "limits-of-normal.toml": ["Limits of normal", "For another study with the same equipment"],
};
const COMPARISON = {
  "compare/comparison.csv": ["Each test", "Beside your present software's result"],
  "compare/comparison-left-out.csv": ["What was left out", "On each side, and why"],
  "compare/comparison-summary.json": ["A summary to share", "No names, dates or signals"],
};

/** @param {{offer: Offer, listed: Record<string, string[]>}} props */
const Downloads = ({ offer, listed }) =>
  Object.entries(listed).map(([name, [title, content]]) => {
    const isZip = name === "report.html" && offer.zipped;
    const file = isZip ? "report.zip" : baseName(name);
    return offer.files.includes(name) && html`
      <${Row} name=${title} note=${isZip ? `${content}. Unpack the zip before opening it.` : content}>
        <a class="button" href=${served("/api/file", { name })} download=${file}>Download ${file}</a>
      <//>`;
  });

/** @param {{offer: Offer}} props */
function Offered({ offer }) {
  const { export: exported, compare } = offer.folders;
  return html`
    <section class="card stack">
      <ul class="rows"><${Downloads} offer=${offer} listed=${MAIN} /></ul>
      ${offer.key && html`<${Notice} tone="calm">
        These files hold pseudonyms. The key to the real names is ${offer.key}. Keep it safe, and do not share it.
      <//>`}
    </section>
    <section class="card">
      <h2>For a statistician</h2>
      <ul class="rows">
        <${Downloads} offer=${offer} listed=${TABLES} />
        <${Row} name="Everything" note="The folder “export” in the study's folder: these tables, and each test's curves and fit">
          ${exported === "current" && html`<${Badge} tone="good">Up to date<//>`}
          ${exported === "outdated" && html`<${Badge} tone="warning">Out of date<//>`}
          <button type="button" onClick=${() => followTask(api("export", {}), "Exporting")}>
            ${exported ? "Write the folder again" : "Write the folder"}
          </button>
        <//>
      </ul>
    </section>
    ${compare && html`<section class="card">
      <h2>The comparison with your present software</h2>
      <ul class="rows">
        <${Downloads} offer=${offer} listed=${COMPARISON} />
        ${compare === "outdated" && html`<${Row} name="Out of date" note="The study has changed since it was compared.">
          <a class="button" href=${href({ place: "checks", topic: "software" })}>Compare again</a>
        <//>`}
      </ul>
    </section>`}`;
}

export function Export() {
  const [rows, isUnfinished] = [study.use(), unfinished.use()];
  const [offer, setOffer] = useState(/** @type {Offer | Error | null} */ (null));
  async function update() {
    if (isBusy()) return;
    setOffer(null);
    setOffer(await inTurn(() => api("exports", {})).catch((error) => error));
    refreshNotices().catch(() => {}); // An edited table has been set aside, and its owner is told.
  }
  useEffect(() => void update(), [JSON.stringify(rows.revision), task.use()?.state]);
  const left = leftToReview(rows);
  return html`<div class="stack narrow">
    <div class="heading">
      <div>
        <h1>Export</h1>
        <p class="quiet" role="status">
          ${!offer && "Bringing the files up to date…"}
          ${offer && !(offer instanceof Error) && html`
            ${isUnfinished ? "These files are from before the unfinished run. " : "These files hold every decision so far. "}
            ${left > 0 && html`<a href=${href({ place: "review" })}>Still to review: ${counted(left, "test")}.</a>`}`}
        </p>
      </div>
      <button type="button" title=${opened} onClick=${() => api("reveal", {}).catch(showProblem)}>
        Open the study's folder
      </button>
    </div>
    ${offer instanceof Error
      ? html`<${Notice} tone="failure">
          Your decisions are stored, but the files could not be brought up to date. ${offer.message}
          ${" "}<button type="button" onClick=${update}>Try again</button>
        <//>`
      : offer && html`<${Offered} offer=${offer} />`}
  </div>`;
}
