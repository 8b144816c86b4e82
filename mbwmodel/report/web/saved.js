// Starts the saved report.

import { SHARED_PLACES } from "mbw/places";
import { start } from "mbw/shell";

start({ places: SHARED_PLACES });
