import numpy as np
import pandas as pd
import pytest

from mbwmodel.analyses.shorten.run import Shortening
from mbwmodel.analyses.shorten.summary import (
    Recommendation,
    closest,
    convergence_table,
    count_fits,
    recommend,
    summarise,
)
from mbwmodel.cli.shortening import show_shortening

CUTS = (3, 4, 5, 10, 20, 30)


def rows(errors, threshold=10, model="m", calibrated=False, **change):
    """Tests with an LCI of 10 and these errors in percent. Intervals reach 0.25 either way."""
    median = 10 + np.array(errors, float) / 10
    ends = {"_lo": median - 0.25, "": median, "_hi": median + 0.25}
    columns = {n + end: v for n in ("lci_model", "frc_model_ml") for end, v in ends.items()}
    columns |= {"test_id": range(median.size), "subject": np.arange(median.size) // 2}
    named = {"model": model, "prior": "p", "calibrated": calibrated, "threshold": threshold}
    fixed = {"lci": 10, "frc_ml": 5, "n_breaths": 12, "n_breaths_complete": 40}
    return pd.DataFrame(columns | named | fixed | {"converged": True, "conflict": False} | change)


def lci_row(*blocks, share=0.5):
    return summarise(pd.concat(blocks), share).query("outcome == 'lci'").iloc[0]


def test_every_measure_has_its_closed_form():
    states = {"converged": [True] * 4 + [False], "conflict": [True] * 2 + [False] * 3}
    cut, whole = rows([-4, -2, 1, 2, 10], **states), rows([100] * 5, 40)
    row = lci_row(cut, whole, share=0.875)
    assert row.iloc[5:].to_dict() == pytest.approx(
        {"n_tests": 5, "n_fitted": 5, "n_subjects": 3, "mean_breaths": 12}
        | {"unconverged_percent": 20, "conflict_percent": 40, "breaths_saved_percent": 70}
        | {"error_lo": -51.9, "error_median": -49.5, "error_hi": -45.4}
        | {"width_lo": 2.5, "width_median": 2.5, "width_hi": 2.5}
        | {"standard_error_lo": -3.8, "standard_error_median": 1, "standard_error_hi": 9.2}
        | {"absolute_error_median": 2, "absolute_error_at_share": 7}
        | {"coverage_percent": 60, "rms_error": 5}
    )
    assert lci_row(cut)["width_median"] == pytest.approx(5)
    assert summarise(cut, 0.5)["standard_error_median"].tolist() == pytest.approx([1, 102])


def test_a_test_with_no_result_is_a_miss():
    row = lci_row(rows([1, -2, 3, np.nan, np.nan]), share=0.51)
    assert row[["n_fitted", "absolute_error_median", "coverage_percent"]].tolist() == pytest.approx(
        [3, 3, 40]
    )
    assert row[["absolute_error_at_share", "rms_error"]].isna().all()
    lucky = lci_row(rows([0.8] + [np.nan] * 55))
    assert np.isnan(lucky["absolute_error_median"])
    assert lucky["coverage_percent"] == pytest.approx(100 / 56)
    assert lci_row(rows([np.nan] * 3))[["n_fitted", "coverage_percent"]].tolist() == [0, 0]
    assert lci_row(rows([2] * 19 + [np.nan]))["rms_error"] == pytest.approx(2)
    assert np.isnan(lci_row(rows([2] * 18 + [np.nan]))["rms_error"])


def test_each_fit_is_counted_once():
    some = rows([1, 1, 1, 1, np.nan], converged=[True, True, True, False, np.nan])
    blocks = [some, some.assign(calibrated=True), rows([1] * 5, model="mean"), rows([1] * 5, 40)]
    summary = summarise(pd.concat([*blocks, rows([np.nan] * 5, 3)]), 0.5)
    assert count_fits(summary) == (8, 9)
    table = convergence_table(summary).fillna(-1).to_dict("list")
    assert table == {"cut": ["1/3", "1/10", "complete"], "m, p prior (%)": [-1, 25, 0]}
    assert summary.query("model == 'mean'")["outcome"].tolist() == ["lci"]


def study(of_mean=20, missing=0, unconverged=0, **arms):
    """Each arm's error at each of ``CUTS``, over 20 tests."""
    baselines = {"mean": of_mean, "smoothed": 1}
    blocks = [rows([e] * 20, t, name) for t in CUTS for name, e in baselines.items()]
    for model, errors in arms.items():
        for threshold, error in zip((*CUTS, 40), (*errors, 50), strict=True):
            own = [-error] * 10 + [error] * (10 - missing) + [np.nan] * missing
            converged = np.arange(20) >= unconverged
            blocks.append(rows(own, threshold, model, True, converged=converged))
            blocks.append(rows([0] * 20, threshold, model))
    return summarise(pd.concat(blocks, ignore_index=True), 0.5).round(9)


def test_the_earliest_cut_that_holds_from_there_on_is_recommended():
    arms = {"a": [4, 9, 6, 5, 2, 1], "b": [9, 9, 9, 4, 3, 3], "c": [9, 9, 9, 9, 1, 1]}
    assert recommend(study(**arms), 5) == Recommendation("b", "p", 10, 4, 70, (-4, 4), 20)
    assert recommend(study(a=arms["a"]), 5).threshold == 10
    assert recommend(study(**arms), 0.5) is None


@pytest.mark.parametrize(("of_mean", "threshold"), [(5, None), (5.3, 5), (5.4, 3)])
def test_nothing_is_recommended_that_the_cohorts_mean_would_pass_or_nearly(of_mean, threshold):
    best = recommend(study(of_mean, a=[4, 4, 1, 1, 1, 1]), 5)
    assert (best and best.threshold) == threshold


@pytest.mark.parametrize(
    ("missing", "unconverged", "good"), [(1, 0, True), (2, 0, False), (0, 2, False), (1, 1, False)]
)
def test_nineteen_tests_in_twenty_must_have_a_converged_result(missing, unconverged, good):
    summary = study(20, missing, unconverged, a=[1] * 6)
    assert bool(recommend(summary, 5)) == good
    assert bool(recommend(summary.assign(n_fitted=20, unconverged_percent=4.99), 5))
    assert not recommend(summary.assign(n_fitted=20, unconverged_percent=5.01), 5)


def test_the_closest_calibration_is_one_with_results_throughout():
    assert closest(study(a=[3] * 6, b=[2] * 6, c=[np.nan, 1, 1, 1, 1, 1])) == ("b", "p")
    assert closest(study(a=[np.nan] * 6)) is None


@pytest.mark.parametrize(
    ("of_mean", "error", "said"),
    [
        (4, 2, ["so alike", "(within 4.0%)", "calibration-a-p.json"]),
        (20, 9, ["No threshold", "calibration-a-p.json"]),
        (20, 2, ["Stopping at 1/3", "20.0% for the", "of the 19 tests", "does better there: 1.0%"]),
    ],
)
def test_the_verdict_gives_counts_and_comparisons(capsys, tmp_path, of_mean, error, said):
    summary = study(of_mean, missing=1, a=[error] * 6)
    show_shortening(Shortening(summary, recommend(summary, 5)), tmp_path, (), 5, 0.5)
    printed = " ".join(capsys.readouterr().out.split())
    assert [
        words for words in ["19/20", "3 mean", "3 smoothed", *said] if words not in printed
    ] == []
