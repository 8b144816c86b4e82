"""A study that calibrates itself, and keeps what it has learnt."""

import shutil
import tomllib
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mbwmodel import Settings, fit_study
from mbwmodel.study.fit import StudyFitter
from mbwsignal import InputError, StudyWarning, derive_study, simulate_series
from tests.generative import series_table

FAST = Settings(fit={"engine": "fast"})
OLDER = simulate_series("long-tail", subjects=14, seed=4)
INFANTS = simulate_series(subjects=9, seed=1)


def write(folder, name, whole, stopped=()):
    rows = [(f"{name}{t.test_id}", name + t.subject, t.series) for t in whole]
    rows += [(f"stopped{name}{t.test_id}", name + t.subject, t.series.cut(1 / 10)) for t in stopped]
    folder.mkdir(exist_ok=True)
    series_table(rows).to_csv(folder / f"{name}.csv", index=False)


def run(folder, out):
    with warnings.catch_warnings(action="ignore", category=StudyWarning):
        derive_study([folder], out, jobs=1)
        results = fit_study(out, out, FAST, jobs=1).set_index("test_id")
    return results, results.filter(like="stopped", axis=0)


def learnt(out):
    return tomllib.loads((out / "study.toml").read_text(encoding="utf-8"))["learnt"]["calibration"]


def test_a_study_calibrates_itself_once_it_can_and_a_further_test_moves_nothing(tmp_path):
    folder, out = tmp_path / "in", tmp_path / "out"
    write(folder, "a", OLDER[:7], OLDER[12:])
    results, stopped = run(folder, out)
    assert set(stopped["trial_basis"] + " " + stopped["trial_use"]) == {"uncalibrated rough"}
    whole = results.drop(stopped.index)
    assert whole["trial_lci"].tolist() == pytest.approx(
        [t.series.standard().lci for t in OLDER[:7]]
    )
    assert whole[["trial_rhat", "trial_converged", "trial_seed"]].isna().all(axis=None)

    write(folder, "b", OLDER[7:11])
    _, stopped = run(folder, out)
    assert set(stopped["trial_basis"]) == {"calibrated"}
    assert (learnt(out)["n_tests"], set(stopped["trial_n_learnt"])) == (11, {11})
    truth = np.array([test.series.standard().lci for test in OLDER[12:]])
    assert ((stopped["trial_lci_lo"] < truth) & (truth < stopped["trial_lci_hi"])).all()

    write(folder, "c", OLDER[11:12])
    pd.testing.assert_series_equal(run(folder, out)[1]["trial_lci"], stopped["trial_lci"])

    (theirs := tmp_path / "theirs").mkdir()
    shutil.copy(out / "study.toml", theirs)
    pd.testing.assert_series_equal(run(folder, theirs)[1]["trial_lci"], stopped["trial_lci"])


@pytest.mark.slow
def test_a_new_kind_of_test_is_learnt_before_the_study_has_doubled(tmp_path):
    folder, out = tmp_path / "in", tmp_path / "out"
    write(folder, "a", OLDER[:11])
    write(folder, "b", (), INFANTS[8:])
    assert run(folder, out)[1]["trial_basis"].item() == "uncalibrated"
    write(folder, "c", INFANTS[:8])
    stopped = run(folder, out)[1]
    assert (stopped["trial_basis"].item(), stopped["trial_n_learnt"].item()) == ("calibrated", 8)
    assert stopped["trial_lci"].item() == pytest.approx(INFANTS[8].truth.lci, rel=0.06)

    text = (out / "study.toml").read_text(encoding="utf-8")
    (out / "study.toml").write_text(text.replace("scale = ", "scale = -", 1), encoding="utf-8")
    with pytest.raises(InputError, match=r"learnt\.calibration\.cuts\.0\.lci\.scale.*Delete"):
        run(folder, out)


@pytest.mark.parametrize(("pre_ml", "flagged"), [(4, False), (16, True)])
def test_an_incomplete_test_with_too_much_dead_space_is_flagged(pre_ml, flagged):
    series = INFANTS[0].series.cut(1 / 10)
    series = replace(series, cevgm=series.cevgm - (pre_ml - 4) * series.k)
    row = {"status": "incomplete", "pre_ml": pre_ml, "post_ml": 0.9}
    fitted = StudyFitter.of({"fit": {"engine": "fast"}})(series, row).row
    assert ("low_lci" in fitted["flags"], fitted["trial_lci"] < 4.7) == (flagged, flagged)
