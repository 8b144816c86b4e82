// A place that has not been rebuilt yet opens the earlier page.

import { served } from "mbw/api";
import { about } from "mbw/store";

/** @param {string} view */
export const old = (view) => () => {
  if (about.served) location.replace(`${served("/", { old: "1" })}#${view}`);
  return null;
};
