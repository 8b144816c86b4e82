// The places that the saved report and the app share.

import { Checks } from "mbw/checks";
import { Results } from "mbw/results";
import { leftToReview, Review } from "mbw/review";
import { Summary } from "mbw/summary";

/** @type {Record<string, import("mbw/shell").Place>} */
export const SHARED_PLACES = {
  results: { label: "Results", View: Results },
  review: { label: "Review", View: Review, count: leftToReview },
  summary: { label: "Summary", View: Summary },
  checks: { label: "Checks", View: Checks },
};
