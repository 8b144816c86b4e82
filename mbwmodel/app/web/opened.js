// Which study this tab has open, and opening another.

import { served } from "mbw/api";
import { parcel } from "mbw/store";

/** The open study's folder, or "" if there is none. @type {string} */
export const opened = parcel("state").folder;

/** @param {string} path */
export const baseName = (path) => path.split(/[\\/]/).at(-1) || path;

/** @param {string} key As the server gave it. */
export function openStudy(key, at = "results") {
  history.pushState(null, "", `${served("/", { study: key })}#${at}`);
  location.reload();
}

// Going back may lead to another study's address without loading it.
const loadedQuery = location.search;
window.addEventListener("popstate", () => location.search !== loadedQuery && location.reload());
