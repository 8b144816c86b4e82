// The study's tables, to take away.

const DOWNLOADS = {
  "results.csv": ["Each test", "Status, LCI, FRC, flags and decision"],
  "visits.csv": ["Each visit", "LCI and FRC from all its trials: the numbers to report"],
  "breaths.csv": ["Each breath", "End-tidal tracer and volumes"],
  "review-log.csv": ["Each decision", "Reviewer, time and reason"],
  "compare/comparison.csv": ["The last comparison", "Each test beside your present software"],
  "compare/comparison-summary.json": ["Its summary, to share", "No names, dates or signals"],
};

function downloadRow(name) {
  const [title, content] = DOWNLOADS[name];
  const link = el("a.button", { href: served("/api/file", { name }), download: baseName(name) }, `Download ${baseName(name)}`);
  return el("li", {}, el("span", {}, el("b", {}, title), el("small", {}, content)), link);
}

async function drawExport() {
  byId("study-folder").textContent = state.folder;
  byId("export-state").textContent = "Writing the latest decisions into the tables…";
  fill(byId("downloads"), el("li", {}, el("progress", { ariaLabel: "Writing" })));
  try {
    await lastTurn.catch(() => {});
    fill(byId("downloads"), (await ask("save", {})).map(downloadRow));
    const due = tests.filter(isDue).length;
    fill(byId("export-state"), "These hold every decision so far. ", due > 0 && el("a", { href: "#queue" }, `Still to review: ${counted(due, "test")}.`));
  } catch (error) {
    byId("export-state").textContent = "Your decisions are stored, but the tables could not be brought up to date.";
    const retry = el("button", { type: "button", onclick: drawExport }, "Try again");
    fill(byId("downloads"), el("li", {}, el("p.notice.failure", { role: "alert" }, error.message), retry));
  }
}

byId("export-all").addEventListener("click", () => followTask(ask("export", {}), "Exporting"));
