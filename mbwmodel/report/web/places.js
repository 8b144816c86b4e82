// The places that the saved report and the app share.

import { old } from "mbw/old";
import { Results } from "mbw/results";
import { leftToReview, Review } from "mbw/review";

/** @type {Record<string, import("mbw/shell").Place>} */
export const SHARED_PLACES = {
  results: { label: "Results", View: Results },
  review: { label: "Review", View: Review, count: leftToReview },
  summary: { label: "Summary", View: old("cohort") },
  checks: { label: "Checks", View: old("sensor") },
};
