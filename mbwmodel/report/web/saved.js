// Starts the saved report.

import { SHARED_PLACES } from "mbw/places";
import { start } from "mbw/shell";
import { DownloadDecisions } from "mbw/trial/unsaved";

start({ places: SHARED_PLACES, Tools: DownloadDecisions });
