// The view library: `html` templates, and values that redraw the components that use them.

import htm from "htm";
import { h } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";

/** Text in a template only ever enters the page as text. */
export const html = htm.bind(h);

/** @typedef {import("preact").ComponentChildren} Children */

/**
 * A value that components share. `use` is a hook, which redraws its component after each `set`.
 * @template T
 * @param {T} value
 */
export function shared(value) {
  /** @type {Set<() => void>} */
  const listeners = new Set();
  return {
    get: () => value,
    /** @param {T} next */
    set(next) {
      value = next;
      for (const listener of [...listeners]) listener();
    },
    use() {
      const [, setSeen] = useState(() => value);
      useLayoutEffect(() => {
        const listener = () => setSeen(() => value);
        listeners.add(listener);
        listener();
        return () => void listeners.delete(listener);
      }, []);
      return value;
    },
  };
}
