// Long work: its progress, cancelling it, and how it ended.

const TASK_POLL_MS = 300;
const STAGES = {
  "": "Getting ready. The first run on a computer takes a minute longer.",
  Deriving: "Reading recordings and finding breaths",
  Fitting: "Fitting the model",
  Reporting: "Writing the report",
};
const taskDialog = byId("task");
const isRunning = (task) => ["running", "cancelling"].includes(task.state);

function showTask(task) {
  const [progress, button] = [byId("task-progress"), byId("task-button")];
  const count = task.total > 1 ? `: ${task.done.toLocaleString("en")} of ${task.total.toLocaleString("en")}` : "";
  const { stage, label, onclick } = {
    running: { stage: (STAGES[task.stage] ?? task.stage) + count, label: "Cancel", onclick: () => ask("cancel", {}).then(showTask) },
    cancelling: { stage: "Stopping…", label: "Cancel" },
    cancelled: { stage: "Cancelled. Finished tests are kept, and the next run goes on from them.", label: "Close", onclick: () => taskDialog.close() },
    failed: { stage: "This could not be finished.", label: "Close", onclick: () => taskDialog.close() },
    done: { stage: `Finished. ${task.ending}`, label: "Go on", onclick: () => openStudy(task.study, task.then) },
  }[task.state];
  byId("task-title").textContent = task.title;
  byId("task-stage").textContent = stage;
  progress.hidden = !isRunning(task);
  if (task.total > 1) progress.value = task.done / task.total;
  else progress.removeAttribute("value");
  fill(
    byId("task-notices"),
    task.problem && el("p.notice.failure", { role: "alert" }, task.problem),
    task.notices?.map((notice) => el("p.notice", {}, notice)),
  );
  Object.assign(button, { textContent: label, onclick, disabled: !onclick });
  if (!taskDialog.open) taskDialog.showModal();
}

/** Show a task to its end, given the request that starts it or finds it. */
async function followTask(request, title) {
  let task = { title };
  try {
    for (task = await request; isRunning(task); task = await ask("task")) {
      showTask(task);
      await pause(TASK_POLL_MS);
    }
  } catch (error) {
    task = { ...task, state: "failed", problem: error.message };
  }
  if (byId("stopped").open) taskDialog.close();
  else if (task.state === "done" && !task.notices.length && !task.ending) openStudy(task.study, task.then);
  else showTask(task);
}

taskDialog.addEventListener("cancel", (event) => event.preventDefault());
