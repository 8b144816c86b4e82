// Which folders and zips a study reads, and where its results go.

import { PathField, Row } from "mbw/fields";
import { baseName } from "mbw/opened";
import { Badge, Notice } from "mbw/parts";
import { choosePath } from "mbw/picker";
import { withOwn } from "mbw/settings/draft";
import { html } from "mbw/view";

/** @typedef {import("mbw/settings/draft").Form} Form */

/** @param {Form} form */
export const foldersOf = ({ draft, inForce }) => [...new Set([...(inForce.folders ?? []), ...draft.inputs])];

/** @param {{form: Form, isNew: boolean}} props */
export function Recordings({ form, isNew }) {
  const { draft, inForce, change } = form;
  /** @param {string} path */
  const without = (path) => ({
    inputs: draft.inputs.filter((other) => other !== path),
    remove: draft.remove.filter((other) => other !== path),
  });
  /** @param {string} path */
  const add = (path) => path && change({ ...without(path), inputs: [...without(path).inputs, path] });
  /** @param {string} path */
  function remove(path) {
    const hasOwn = inForce.own?.[path] || draft.settings.recordings?.folders?.[path];
    const settings = hasOwn ? withOwn(draft, path, {}) : draft.settings; // Its own settings leave with it.
    const leaving = inForce.folders?.includes(path) ? { remove: [...draft.remove, path] } : {};
    change({ ...without(path), ...leaving, settings });
  }
  /** @param {string} path */
  function putBack(path) {
    if (!draft.remove.includes(path)) add(path);
    else change({ ...without(path), settings: inForce.own?.[path] ? withOwn(draft, path, undefined) : draft.settings });
  }
  const excluded = (inForce.excluded ?? []).filter((path) => !draft.inputs.includes(path));
  const leftOut = [...new Set([...excluded, ...draft.remove])];
  return html`<section class="card stack">
    <div class="heading">
      <h2>Recordings</h2>
      <button type="button" name="recordings.inputs" onClick=${() => choosePath("recordings").then(add)}>
        Add a folder or zip…
      </button>
    </div>
    <ul class="rows">
      ${foldersOf(form).filter((path) => !leftOut.includes(path)).map((path) => html`
        <${Row} key=${path} name=${baseName(path)} note=${path}>
          <button type="button" aria-label="Remove ${baseName(path)}" onClick=${() => remove(path)}>Remove</button>
        <//>`)}
      ${leftOut.map((path) => html`<${Row} key=${path} name=${baseName(path)} note="Its files are not deleted.">
        <${Badge}>Left out<//>
        <button type="button" aria-label="Put back ${baseName(path)}" onClick=${() => putBack(path)}>Put back</button>
      <//>`)}
    </ul>
    ${isNew && html`<${PathField} label="Folder for results" kind="folder" name="out" value=${draft.out}
      placeholder=${inForce.out ?? "Beside the recordings"} onChange=${(/** @type {string} */ out) => change({ out })} />`}
    ${isNew && inForce.exists && html`<${Notice} tone="calm">
      ${baseName(inForce.out ?? "")} holds a study already. These recordings will join it.
    <//>`}
  </section>`;
}
