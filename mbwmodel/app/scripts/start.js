// The start page: ways to begin, and recent studies.

async function openFolder(path) {
  if (path) await ask("open", { path }).then(({ study: key }) => openStudy(key), showProblem);
}

async function drawStart() {
  const row = ({ name, folder, path }) =>
    el("li", {}, el("span", {}, el("b", {}, name), el("small", {}, folder)),
      el("button", { type: "button", ariaLabel: `Open ${name}`, onclick: () => openFolder(path) }, "Open"));
  const recent = await ask("recent");
  fill(byId("recent"), recent.length ? recent.map(row) : el("li.quiet", {}, "Studies that you run or open will be listed here."));
}

byId("open-study").addEventListener("click", async () => openFolder(await choosePath("study")));
byId("demo").addEventListener("click", () => followTask(ask("demo", {}), "Making the demo"));
