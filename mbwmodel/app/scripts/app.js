// The app's own views among the report's, and its first steps.

const ofStudy = { queue: drawQueue, export: drawExport, settings: () => drawSetup(state.folder) };
if (state.folder) Object.assign(VIEWS, ofStudy);
else for (const name of Object.keys(VIEWS)) delete VIEWS[name];
Object.assign(VIEWS, { start: drawStart, setup: () => drawSetup(""), live: drawLive });
KEYS.queue = { enter: beginReview };
firstView = state.folder ? "overview" : "start";

byId("quit").addEventListener("click", async ({ target }) => {
  Object.assign(target, { disabled: true, textContent: "Saving…" });
  const unsaved = (error) => showProblem(new Error(`${error.message}\nYour decisions are stored. To quit all the same, close mbw's own window.`));
  await inTurn(() => ask("quit", {})).then(() => byId("stopped").showModal(), unsaved);
  Object.assign(target, { disabled: false, textContent: "Quit" });
});
byId("stopped").addEventListener("cancel", (event) => event.preventDefault());
window.addEventListener("hashchange", () => showProblem(null));
// Going back may lead to another study's address without loading it.
const loadedQuery = location.search;
window.addEventListener("popstate", () => location.search !== loadedQuery && location.reload());

showProblem(state.problem && new Error(state.problem));
setUpDeciding();
countQueue();
route();
keepUp();
if (state.folder) ask("prepare", {}).catch(() => {}); // It only saves time.
ask("task").then((task) => isRunning(task) && followTask(task));
