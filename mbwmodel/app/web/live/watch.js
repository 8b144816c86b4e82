// Watching a folder. It goes on at other places of the app, and after the page is loaded again.

import { api } from "mbw/api";
import { shared } from "mbw/view";

/** @typedef {Record<string, any>} Advice As app/routes/live.py gives it, with `still_s` and `isOld`. */
/** @typedef {{watch: Record<string, any>, advice: Advice}} Watching */

const POLL_MS = 400;
const OLD_AT_FIRST_SIGHT_S = 20;
const OLD_AFTER_S = 120; // Long enough for the verdict on a test that has just ended to be read.

export const watching = shared(/** @type {Watching | null} */ (null));

export function stopWatching() {
  sessionStorage.removeItem("watch");
  watching.set(null);
}

/**
 * Follow a folder until `stopWatching`. If the very first look is refused, that is thrown.
 * @param {Record<string, any>} watch
 */
export async function startWatching(watch, isResumed = false) {
  sessionStorage.setItem("watch", JSON.stringify(watch));
  watching.set({ watch, advice: { reason: "Getting ready…" } });
  let seen = { file: "", n_bytes: 0, at_s: 0, hasGrown: false };
  for (let isFirst = !isResumed; ; isFirst = false) {
    const answer = await api("live", watch).catch((error) => error);
    if (watching.get()?.watch !== watch) return;
    if (answer instanceof Error && isFirst) {
      stopWatching();
      throw answer;
    }
    /** @type {Advice} */
    let advice = { reason: answer?.message ?? "There is no recording in the folder yet.", failed: Boolean(answer) };
    if (answer?.file) {
      // A file's own time serves only at first sight: a drive's clock may differ, and Windows sets it late.
      const [{ file, n_bytes, age_s }, now_s] = [answer, Date.now() / 1000];
      if (file !== seen.file) seen = { file, n_bytes, at_s: now_s - Math.max(age_s, 0), hasGrown: age_s < OLD_AT_FIRST_SIGHT_S };
      else if (n_bytes !== seen.n_bytes) seen = { file, n_bytes, at_s: now_s, hasGrown: true };
      const still_s = now_s - seen.at_s;
      advice = { ...answer, still_s, isOld: !seen.hasGrown || still_s > OLD_AFTER_S };
    }
    watching.set({ watch, advice });
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

const before = sessionStorage.getItem("watch");
if (before) startWatching(JSON.parse(before), true);
