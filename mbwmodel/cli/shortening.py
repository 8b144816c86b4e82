"""What `mbw shorten` says of its results."""

from collections.abc import Sequence
from pathlib import Path

from mbwmodel.analyses.shorten.refits import COMPLETE, THRESHOLDS
from mbwmodel.analyses.shorten.run import RECOMMENDED_NAME, Shortening, calibration_name
from mbwmodel.analyses.shorten.summary import baseline_error, closest, count_fits
from mbwmodel.cli.terminal import say, show_table

_HEADINGS = {
    "threshold": "cut at 1/",
    "model": "model",
    "prior": "prior",
    "calibrated": "calibrated",
    "results": "results",
    "breaths_saved_percent": "saved %",
    "absolute_error_median": "error %",
    "rms_error": "rms %",
    "standard_error_median": "bias %",
    "coverage_percent": "covered %",
}


def show_shortening(
    found: Shortening, out: Path, priors: Sequence[str], error: float, share: float
) -> None:
    """The table, the verdict, and the options that apply the calibration."""
    summary, best = found.summary, found.recommendation
    rows = summary.query(f"outcome == 'lci' and threshold < {COMPLETE}").round(1)
    rows["results"] = rows["n_fitted"].astype(str) + "/" + rows["n_tests"].astype(str)
    rows = rows.sort_values("threshold", kind="stable")
    show_table(rows[list(_HEADINGS)].rename(columns=_HEADINGS))
    say(
        "Median error, rms error, bias and coverage are against the complete test's standard LCI. "
        "A test with no result is a miss. With no model: mean is the cohort's, regression is on "
        "the turnover at the cut, and smoothed reads that from a line through the last breaths."
    )
    converged, fitted = count_fits(summary)
    say(f"{converged} of {fitted} fits converged. Results are in {out}")
    asked = f"{share:.0%} of tests within {error:g}% of their LCI"
    of_mean = baseline_error(summary, "mean", THRESHOLDS[0])
    if best:
        lowest, highest = best.error_range_percent
        say(
            f"Stopping at 1/{best.threshold} keeps {asked} (within {best.error_percent:.1f}%, "
            f"against {of_mean:.1f}% for the cohort's mean), and saves "
            f"{best.breaths_saved_percent:.0f}% of breaths. In 95% of the {best.n_results} tests "
            f"the error is from {lowest:+.0f}% to {highest:+.0f}%. Fit such tests with:"
        )
        say(_options(best.model, best.prior, RECOMMENDED_NAME, out, priors))
        if (smoothed := baseline_error(summary, "smoothed", best.threshold)) < best.error_percent:
            say(f"The smoothed regression does better there: {smoothed:.1f}%.", "yellow")
        return
    if of_mean <= error:
        verdict = (
            f"These tests are so alike that the cohort's mean, with no washout at all, keeps "
            f"{asked} (within {of_mean:.1f}%). Ask for a smaller --error, or a larger --share."
        )
    else:
        verdict = f"No threshold keeps {asked} and clearly beats the cohort's mean."
    say(f"{verdict} Run tests to the end.", "yellow")
    if arm := closest(summary):
        say("Fit those that stop early with:")
        say(_options(*arm, calibration_name(*arm), out, priors))


def _options(model: str, prior: str, calibration: str, out: Path, priors: Sequence[str]) -> str:
    named = (given for given in priors if Path(given).name == prior)
    where = next(named, prior if prior in ("diffuse", "paper") else out / prior)
    return f'  --model {model} --prior "{where}" --calibration "{out / calibration}"'
