// Who is reviewing. Each tab asks once, so that nobody decides under the last person's name.

import { Dialog } from "mbw/parts";
import { parcel } from "mbw/store";
import { html, shared } from "mbw/view";

export const reviewer = shared(sessionStorage.getItem("reviewer") ?? "");

/** @param {{onClose: () => void, onNamed?: (name: string) => void}} props */
export function AskName({ onClose, onNamed }) {
  /** @param {SubmitEvent & {currentTarget: HTMLFormElement}} event */
  function onSubmit(event) {
    event.preventDefault();
    const name = String(new FormData(event.currentTarget).get("reviewer")).trim();
    sessionStorage.setItem("reviewer", name);
    reviewer.set(name);
    onClose();
    onNamed?.(name);
  }
  return html`<${Dialog} title="Who is reviewing?" onClose=${onClose}>
    <form class="stack" onSubmit=${onSubmit}>
      <label class="field">Your name or initials, for the study's log
        <input name="reviewer" required pattern=".*\\S.*" maxlength="100" autocomplete="off"
          defaultValue=${reviewer.get() || parcel("state")?.reviewer || ""}
          onFocus=${(/** @type {{currentTarget: HTMLInputElement}} */ event) => event.currentTarget.select()} />
      </label>
      <p class="actions"><button class="primary">Go on</button>
        <button type="button" onClick=${onClose}>Cancel</button></p>
    </form>
  <//>`;
}
