// What is open, kept in the address so that it survives a reload: #results&subject=S001

import { shared } from "mbw/view";

/** @typedef {Record<string, string | undefined>} Address The `place`, and whatever it keeps there. */

/** @returns {Address} */
function read() {
  const parts = [...new URLSearchParams(location.hash.slice(1))];
  const place = parts[0]?.[1] === "" ? parts.shift()?.[0] : "";
  return { ...Object.fromEntries(parts), place };
}

export const address = shared(read());
window.addEventListener("hashchange", () => address.set(read()));

/** @param {Address} to */
export function href({ place = "", ...parts }) {
  const given = Object.entries(parts).flatMap(([name, value]) => (value ? [[name, value]] : []));
  return `#${[place, String(new URLSearchParams(given))].filter(Boolean).join("&")}`;
}

/**
 * Open an address. With `replace`, the Back button skips the present one.
 * @param {Address} to
 */
export function go(to, { replace = false } = {}) {
  if (replace) history.replaceState(null, "", href(to));
  else location.hash = href(to);
  address.set(read());
}
