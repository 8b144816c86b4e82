// Data that only one place needs: in the saved report's page, or asked of the app's server.

import { api } from "mbw/api";
import { Notice } from "mbw/parts";
import { about, parcel, study } from "mbw/store";
import { html } from "mbw/view";
import { useEffect, useState } from "preact/hooks";

/**
 * Draws the data of that `name` once it has come, and again when the study changes.
 * @param {{name: string, draw: (data: any) => import("mbw/view").Children}} props
 */
export function Reading({ name, draw }) {
  const { revision } = study.use();
  /** @type {() => {data?: any, problem?: string}} */
  const first = () => (about.served ? {} : { data: parcel(name) });
  const [{ data, problem }, setAnswer] = useState(first);
  useEffect(() => {
    let wanted = about.served;
    if (wanted) {
      api(name)
        .then((found) => ({ data: found }), (error) => ({ problem: error.message }))
        .then((answer) => wanted && setAnswer(answer));
    }
    return () => {
      wanted = false;
    };
  }, [name, JSON.stringify(revision)]);
  if (problem) return html`<${Notice} tone="failure">${problem}<//>`;
  return data === undefined ? html`<p class="empty" role="status">Reading the study…</p>` : draw(data);
}
