// Choosing a folder or a file. A browser's own dialog would not tell the page where it is.

const PICKS = {
  folder: { title: "Choose a folder", button: "Choose this folder" },
  study: { title: "Open a study", button: "Open this study" },
  file: { title: "Choose a file" },
};
const picker = byId("picker");
const pickerPath = byId("picker-address").elements.path;
let picked = { kind: "folder", listing: null };

function showListing(listing) {
  const { kind } = picked;
  picked.listing = listing;
  const entry = (name, onclick, style = "") => el("li", {}, el(`button${style}`, { type: "button", onclick, disabled: !onclick }, name));
  const item = ({ name, path, folder }) =>
    folder ? entry(name, () => browse(path), ".folder") : entry(name, kind === "file" && (() => picker.close(path)), ".file");
  pickerPath.value = listing.path;
  fill(byId("places"), Object.entries(listing.places).map(([name, path]) => entry(name, () => browse(path))));
  fill(
    byId("entries"),
    listing.entries.map(item),
    !listing.entries.length && el("li.more.quiet", {}, "This folder is empty."),
    listing.n_unlisted > 0 && el("li.more.quiet", {}, `And ${listing.n_unlisted.toLocaleString("en")} more. Type a name above to reach it.`),
  ).scrollTop = 0;
  byId("picker-up").disabled = listing.parent === listing.path;
  byId("picker-choose").disabled = kind === "study" && !listing.is_study;
  const noStudy = kind === "study" ? "No study here. Look for the folder with study.h5." : `${counted(listing.n_files, "file")} here.`;
  fill(byId("picker-note"), listing.is_study ? "This folder holds a study." : noStudy);
}

async function browse(path) {
  fill(byId("picker-note"), "Looking…");
  byId("picker-choose").disabled = true;
  try {
    const listing = await ask("folder", { path });
    if (listing.file && picked.kind === "file" && picked.listing) picker.close(listing.file);
    else showListing(listing);
  } catch (error) {
    fill(byId("picker-note"), el("span.fault", {}, error.message));
  }
}

/** The path that the user chooses, or "" if none. */
async function choosePath(kind) {
  const last = sessionStorage.getItem("folder");
  picked = { kind, listing: null };
  byId("picker-title").textContent = PICKS[kind].title;
  Object.assign(byId("picker-choose"), { textContent: PICKS[kind].button ?? "", hidden: kind === "file" });
  fill(byId("entries"));
  picker.returnValue = "";
  picker.showModal();
  const closed = new Promise((resolve) => picker.addEventListener("close", resolve, { once: true }));
  await browse(last);
  if (last && !picked.listing) await browse(null);
  await closed;
  if (picker.returnValue) sessionStorage.setItem("folder", picked.listing.path);
  return picker.returnValue;
}

byId("picker-address").addEventListener("submit", () => browse(pickerPath.value));
pickerPath.addEventListener("input", () => (byId("picker-choose").disabled = true)); // Until Enter has shown it.
byId("picker-up").addEventListener("click", () => browse(picked.listing?.parent ?? null));
byId("picker-cancel").addEventListener("click", () => picker.close(""));
byId("picker-choose").addEventListener("click", () => picker.close(picked.listing.path));
for (const button of document.querySelectorAll("[data-picks]")) {
  button.addEventListener("click", async () => {
    const field = button.form.elements[button.dataset.picks];
    const path = await choosePath(button.dataset.kind);
    if (!path) return;
    field.value = path;
    for (const name of ["input", "change"]) field.dispatchEvent(new Event(name, { bubbles: true }));
  });
}
