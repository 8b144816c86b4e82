// Starts the app.

import { href } from "mbw/address";
import { answering, api, catchUp, inTurn } from "mbw/api";
import { CompareForm } from "mbw/compare";
import { comparisonForm } from "mbw/comparison";
import { Export } from "mbw/export";
import { LiveLink, Live } from "mbw/live/live";
import { problem, showProblem, StudyNotices } from "mbw/notices";
import { opened } from "mbw/opened";
import { Dialog, Notice } from "mbw/parts";
import { Picker } from "mbw/picker";
import { SHARED_PLACES } from "mbw/places";
import { NewStudy, Settings } from "mbw/settings/settings";
import { start } from "mbw/shell";
import { Start } from "mbw/start";
import { Summarise } from "mbw/summarise";
import { Summary } from "mbw/summary";
import { isBusy, resumeTask, TaskDialog } from "mbw/task";
import { html } from "mbw/view";
import { useState } from "preact/hooks";

const POLL_MS = 2000;
const QUIT_ANYWAY = "Your decisions are stored. To quit all the same, close mbw's own window.";

function Tools() {
  const [quitting, setQuitting] = useState(false);
  async function quit() {
    setQuitting(true);
    await inTurn(() => api("quit", {})).then(
      () => answering.set(false),
      (error) => showProblem(new Error(`${error.message} ${QUIT_ANYWAY}`)),
    );
    setQuitting(false);
  }
  return html`
    <${LiveLink} />
    <a href=${href({ place: "start" })}>Studies</a>
    <button type="button" disabled=${quitting} onClick=${quit}>${quitting ? "Saving…" : "Quit"}</button>`;
}

function Above() {
  const [failure, isAnswering] = [problem.use(), answering.use()];
  return html`
    ${failure && html`<${Notice} tone="failure">${failure}<//>`}
    ${opened && html`<${StudyNotices} />`}
    <${Picker} />
    ${isAnswering
      ? html`<${TaskDialog} />`
      : html`<${Dialog} title="mbw has stopped">
          <p>Every decision that was shown as stored is safe. Close this tab. To go on, start mbw again.</p>
        <//>`}`;
}

const ofStudy = {
  ...SHARED_PLACES,
  summary: {
    ...SHARED_PLACES.summary,
    View: (/** @type {object} */ props) => html`<${Summary} ...${props} Summarise=${Summarise} />`,
  },
  export: { label: "Export", View: Export },
  settings: { label: "Settings", View: Settings },
};
const always = { start: { View: Start }, setup: { View: NewStudy }, live: { View: Live } };
comparisonForm.set(CompareForm);
start({ places: { ...(opened ? ofStudy : {}), ...always }, Tools, Above });
resumeTask();

for (;;) {
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  // A failure here shows at the user's next step, where it matters.
  if (!document.hidden && !isBusy()) await (opened ? catchUp() : api("task")).catch(() => {});
}
