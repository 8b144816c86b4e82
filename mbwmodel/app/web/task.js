// Long work: its progress, cancelling it, and how it ended.

import { api } from "mbw/api";
import { openStudy } from "mbw/opened";
import { Dialog, Notice } from "mbw/parts";
import { html, shared } from "mbw/view";

/**
 * @typedef {{title: string, state: string, stage?: string, done?: number, total?: number, problem?: string,
 *   ending?: string, study?: string, then?: string, notices?: string[]}} Task
 */

const POLL_MS = 300;
/** @type {Record<string, string>} */
const STAGES = {
  "": "Getting ready. The first run on a computer takes a minute longer.",
  Deriving: "Reading recordings and finding breaths",
  Fitting: "Working out each test's result",
  Reporting: "Writing the report",
};

export const task = shared(/** @type {Task | null} */ (null));
/** @param {Task | null} work */
const isRunning = (work) => ["running", "cancelling"].includes(work?.state ?? "");
export const isBusy = () => isRunning(task.get());

/**
 * Show a task to its end, given the request that starts it or finds it.
 * @param {Promise<Task>} request
 * @param {string} title
 */
export async function followTask(request, title) {
  /** @type {Task} */
  let now;
  try {
    for (now = await request; isRunning(now); now = await api("task")) {
      task.set(now);
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  } catch (error) {
    now = { title, state: "failed", problem: /** @type {Error} */ (error).message };
  }
  // What a run said waits above its results. Other work says it here, once.
  const hasWords = now.ending || (now.then !== "results" && now.notices?.length);
  if (now.state === "done" && !hasWords) openStudy(now.study ?? "", now.then);
  else task.set(now);
}

/** Work goes on while the page is loaded again. */
export const resumeTask = () =>
  api("task").then((now) => (isRunning(now) ? followTask(now, now.title) : undefined), () => {});

/** @param {string} out A study's folder, which holds all that was chosen for its run. */
export const finishRun = (out) => followTask(api("run", { out }), "Running the study");

/** @param {Task} work */
function progressWords({ state, stage = "", done = 0, total = 0, ending }) {
  const count = total > 1 ? `: ${done.toLocaleString("en")} of ${total.toLocaleString("en")}` : "";
  return {
    running: (STAGES[stage] ?? stage) + count,
    cancelling: "Stopping…",
    cancelled: "Cancelled. Nothing is lost, and you can finish it later.",
    failed: "This could not be finished.",
    done: `Finished. ${ending}`,
  }[state];
}

export function TaskDialog() {
  const now = task.use();
  if (!now) return null;
  const { done = 0, total = 0 } = now;
  const isDone = now.state === "done";
  const close = isRunning(now) ? undefined : () => (isDone ? openStudy(now.study ?? "", now.then) : task.set(null));
  const cancel = () => {
    task.set({ ...now, state: "cancelling" });
    api("cancel", {}).catch(() => {}); // Following the task shows any failure.
  };
  return html`<${Dialog} title=${now.title} onClose=${close} class="task">
    <div class="stack">
      <p role="status">${progressWords(now)}</p>
      ${isRunning(now) && (total > 1
        ? html`<progress key="known" aria-label="Progress" value=${done / total} />`
        : html`<progress key="unknown" aria-label="Progress" />`)}
      ${now.problem && html`<${Notice} tone="failure">${now.problem}<//>`}
      ${isDone && now.notices?.map((text) => html`<${Notice}>${text}<//>`)}
      <p class="actions last">
        <button type="button" disabled=${now.state === "cancelling"} onClick=${close ?? cancel}>
          ${isDone ? "Go on" : close ? "Close" : "Cancel"}
        </button>
      </p>
    </div>
  <//>`;
}
