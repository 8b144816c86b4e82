// The place Review.

import { old } from "mbw/old";

export const Review = old("queue");

/** @param {import("mbw/store").Study} study */
export const leftToReview = (study) => study.queue?.length ?? 0;
