// Starts the app.

import { catchUp } from "mbw/api";
import { old } from "mbw/old";
import { SHARED_PLACES } from "mbw/places";
import { start } from "mbw/shell";
import { parcel } from "mbw/store";

const POLL_MS = 2000;
const { folder } = parcel("state");

const ofStudy = {
  ...SHARED_PLACES,
  export: { label: "Export", View: old("export") },
  settings: { label: "Settings", View: old("settings") },
};
start({ places: { ...(folder ? ofStudy : {}), start: { View: old("start") } } });

while (folder) {
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  // A failure here shows at the user's next step, where it matters.
  if (!document.hidden) await catchUp().catch(() => {});
}
