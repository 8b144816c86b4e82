// A new study, or the open one again: its folders, what is in them, and its settings.

const MOST_FOUND_ROWS = 200;
const FILE_STATES = { new: "New", changed: "Changed", stored: "Already in the study", missing: "File is gone" };
const setupForm = byId("setup");
let inputs = [];
let setupOf = null; // The folder of the study that is run again, or "" for a new one.
let ownFolders = []; // Those that the study has had before.
let surveys = 0;

const baseName = (path) => path.split(/[\\/]/).at(-1);
const setupNow = () => ({ ...choicesIn(setupForm), inputs, out: setupOf || fieldValue(setupForm.elements.out) });

function showFolders() {
  const remove = (path) => () => survey((inputs = inputs.filter((other) => other !== path)));
  const row = (path) =>
    el("li", {}, el("span", {}, el("b", {}, baseName(path)), el("small", {}, path)),
      inputs.includes(path) && el("button", { type: "button", onclick: remove(path) }, "Remove"));
  fill(byId("inputs"), [...new Set([...ownFolders, ...inputs])].map(row));
}

function foundTable(recordings) {
  const cells = (row) => [row.test_id, row.subject || "–", row.visit || "–", FILE_STATES[row.state]];
  const rows = recordings.slice(0, MOST_FOUND_ROWS).map((row) => el("tr", { title: row.file }, cells(row).map((cell) => el("td", {}, cell))));
  const head = el("tr", {}, ["Test", "Subject", "Visit", "State"].map((label) => el("th", { scope: "col" }, label)));
  return el(
    "div.scroll.tall",
    { tabIndex: 0, role: "group", ariaLabel: "Recordings" },
    el("table.compact", {}, el("thead", {}, head), el("tbody", {}, rows)),
    recordings.length > rows.length && el("p.more.quiet", {}, `And ${counted(recordings.length - rows.length, "more recording")}.`),
  );
}

function foundFiles({ found, exists, out, notices }) {
  const kinds = grouped(unpackRows(found), (row) => row.kind);
  const recordings = (kinds.get("recording") ?? []).sort((a, b) => (a.state === "stored") - (b.state === "stored"));
  const subjects = new Set(recordings.map((row) => row.subject).filter(Boolean)).size;
  const nameless = recordings.filter((row) => !row.subject).length;
  const named = (kind, words) => {
    const names = (kinds.get(kind) ?? []).map((row) => baseName(row.file));
    const more = names.length > 4 ? ` and ${names.length - 4} more` : "";
    return names.length > 0 && el("p.quiet", {}, `${words}: ${names.slice(0, 4).join(", ")}${more}.`);
  };
  return [
    el("p.tally", {}, counted(recordings.length, "recording"), subjects > 0 && ` of ${counted(subjects, "subject")}`),
    named("manifest", "Subjects come from"),
    named("review", "Decisions come from"),
    named("other", "Left aside, as not recordings"),
    exists && !setupOf && el("p.notice.calm", {}, `${out} holds a study already. These recordings will join it.`),
    notices.map((notice) => el("p.notice", {}, notice)),
    nameless > 0 && el("p.notice", {}, `No subject is known for ${counted(nameless, "recording")}. Give a manifest, to get results for each visit.`),
    recordings.length > 0 && foundTable(recordings),
  ];
}

async function survey() {
  const mine = ++surveys;
  showFolders();
  byId("run").disabled = !inputs.length && !setupOf;
  byId("found").ariaBusy = "true";
  if (!byId("run").disabled && !byId("found").querySelector(".tally")) fill(byId("found"), el("p.empty", {}, "Looking through the folders…"));
  const answer = await ask("survey", setupNow()).catch((error) => ({ error }));
  if (mine !== surveys) return;
  byId("found").ariaBusy = "false";
  byId("run").disabled = !answer.found;
  showFolders((ownFolders = answer.folders ?? []));
  if (answer.settings) showSettings(setupForm, answer.settings);
  setupForm.elements.out.placeholder = answer.out ?? "Beside the recordings";
  const nothing = el("p.empty", {}, "Add a folder of WBreath or Spiroware text exports. Nothing is analysed until you press Run.");
  fill(byId("found"), answer.error ? el("p.notice.failure", {}, answer.error.message) : answer.found ? foundFiles(answer) : nothing);
}

function drawSetup(folder) {
  if (folder !== setupOf) {
    setupForm.reset();
    for (const field of setupForm.elements) delete field.dataset.touched;
    fill(byId("found"));
    [inputs, ownFolders, setupOf] = [[], [], folder];
  }
  byId("setup-title").textContent = folder ? "Add recordings, or change settings" : "New study";
  byId("setup-lead").textContent = folder
    ? "A run takes in new files from the folders that you add, or else from the study's own. It keeps every decision. Changed settings apply to all tests."
    : "Choose the recordings, check what was found, and run.";
  byId("out-field").hidden = Boolean(folder);
  survey();
}

// A survey reads every new file, so only what bears on files and subjects asks for another.
setupForm.addEventListener("change", ({ target }) => (byId("run").disabled || !/^(signal|fit)\./.test(target.name)) && survey());
byId("add-folder").addEventListener("click", async () => {
  const path = await choosePath("folder");
  if (path) survey((inputs = [...new Set([...inputs, path])]));
});
byId("run").addEventListener("click", () => setupForm.reportValidity() && followTask(ask("run", setupNow()), "Running the study"));
