// Choosing a folder or a file. A browser's own dialog would not tell the page where it is.

import { api } from "mbw/api";
import { Dialog } from "mbw/parts";
import { counted } from "mbw/text";
import { html, shared } from "mbw/view";
import { useLayoutEffect, useRef, useState } from "preact/hooks";

/** @typedef {keyof typeof KINDS} Kind */
/** @typedef {{name: string, path: string, folder: boolean}} Entry */
/**
 * @typedef {{path: string, parent: string, file: string | null, entries: Entry[], n_files: number,
 *   n_unlisted: number, is_study: boolean, places: Record<string, string>}} Listing
 */

const KINDS = {
  folder: { title: "Choose a folder", button: "Choose this folder", files: null },
  recordings: { title: "Choose a folder or a zip of recordings", button: "Choose this folder", files: /\.zip$/i },
  study: { title: "Open a study", button: "Open this study", files: null },
  file: { title: "Choose a file", button: "", files: /./ },
};
const asked = shared(/** @type {{kind: Kind, resolve: (path: string) => void} | null} */ (null));

/**
 * The path that the user chooses, or "" if none.
 * @param {Kind} kind
 * @returns {Promise<string>}
 */
export const choosePath = (kind) => new Promise((resolve) => asked.set({ kind, resolve }));

export function Picker() {
  const request = asked.use();
  return request && html`<${Browser} ...${request} />`;
}

/**
 * @param {Listing} listing
 * @param {Kind} kind
 */
function contents(listing, kind) {
  if (listing.is_study) return "This folder holds a study.";
  return kind === "study" ? "No study here. Look for the folder of results." : `${counted(listing.n_files, "file")} here.`;
}

/** @param {{kind: Kind, resolve: (path: string) => void}} props */
function Browser({ kind, resolve }) {
  const { title, button, files } = KINDS[kind];
  const [listing, setListing] = useState(/** @type {Listing | null} */ (null));
  const [typed, setTyped] = useState(/** @type {string | null} */ (null));
  const [fault, setFault] = useState("");
  const latest = useRef(0);
  /** @param {string} path */
  function end(path, from = listing) {
    if (path && from) sessionStorage.setItem("folder", from.path);
    asked.set(null);
    resolve(path);
  }
  /** @param {string | null} path */
  async function browse(path, isFirst = false) {
    const mine = ++latest.current;
    const found = await api("folder", { path }).catch((error) => error);
    if (mine !== latest.current) return;
    if (found instanceof Error) return void (isFirst && path ? browse(null, true) : setFault(found.message));
    if (found.file && files?.test(found.file)) return end(found.file, found);
    setListing(found);
    setFault("");
    if (!isFirst) setTyped(null);
  }
  // At once: a first listing that began later would cancel what a quick user has asked for.
  useLayoutEffect(() => void browse(sessionStorage.getItem("folder"), true), []);
  /** @param {Entry} entry */
  const item = ({ name, path, folder }) => html`<li key=${path}>
    <button type="button" class=${folder ? "folder" : "file"} disabled=${!folder && !files?.test(name)}
      onClick=${() => (folder ? browse(path) : end(path))}>${name}</button>
  </li>`;
  /** @param {Event} event */
  function onSubmit(event) {
    event.preventDefault();
    browse(typed ?? listing?.path ?? null);
  }
  const ready = listing && typed === null && (kind !== "study" || listing.is_study);
  return html`<${Dialog} title=${title} onClose=${() => end("")} class="picker">
    <form class="with-button" onSubmit=${onSubmit}>
      <button type="button" disabled=${listing?.parent === listing?.path}
        onClick=${() => browse(listing?.parent ?? null)}>↑ Up</button>
      <input aria-label="Path" autocomplete="off" spellcheck=${false} value=${typed ?? listing?.path}
        onInput=${(/** @type {any} */ event) => setTyped(event.currentTarget.value)} />
      <button>Go</button>
    </form>
    <div class="browse">
      <ul>${Object.entries(listing?.places ?? {}).map(([name, path]) => item({ name, path, folder: true }))}</ul>
      <ul class="listing" key=${listing?.path} tabindex="0" aria-label="In this folder">
        ${listing?.entries.map(item)}
        ${listing?.entries.length === 0 && html`<li class="quiet">This folder is empty.</li>`}
        ${Boolean(listing?.n_unlisted) && html`<li class="quiet">There are more. Type a name above to reach it.</li>`}
      </ul>
    </div>
    <p class="actions last">
      <span role="status" class=${fault ? "fault" : "quiet"}>${fault || (listing ? contents(listing, kind) : "Looking…")}</span>
      <button type="button" onClick=${() => end("")}>Cancel</button>
      ${button && html`<button type="button" class="primary" disabled=${!ready}
        onClick=${() => end(listing?.path ?? "")}>${button}</button>`}
    </p>
  <//>`;
}
