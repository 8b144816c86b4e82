import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from mbwmodel import (
    Settings,
    decide,
    export_study,
    fit_study,
    run_study,
    save_decisions,
    study_settings,
    undo,
)
from mbwmodel.fitting.priors import PAPER_PRIOR
from mbwsignal import Decision, InputError, Study, StudyWarning, derive_study, simulate_study

CUT, REJECT = Decision("cut", 14, note="Woke"), Decision("reject")


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reviewed")
    simulate_study(folder / "in", subjects=1, trials=3, seed=3)
    chosen = Settings(signal={"pre_ml": 5}, fit={"engine": "fast", "seed": 7})
    derive_study(folder / "in", folder / "out", chosen)
    fit_study(folder / "out", folder / "out", chosen)
    return folder / "out"


@pytest.fixture
def out(fitted, tmp_path):
    fit_study(fitted, tmp_path / "out")
    return tmp_path / "out"


def results(out):
    with Study(out) as study:
        return study.results().set_index("test_id")


def test_a_decision_shows_at_once_and_is_what_a_later_run_gives(out):
    files = {path: path.read_bytes() for path in out.glob("*.csv")}
    test, visit = decide(out, "S001_T2", CUT, "AB")
    assert (test.status, test.n_breaths_fitted, test.pre_ml, test.seed) == ("incomplete", 14, 5, 7)
    assert (visit.n_acceptable, visit["flags"]) == (2, "")
    assert decide(out, "S001_T1", REJECT).visit["flags"] == "too_few_trials"
    assert {path: path.read_bytes() for path in files} == files
    shown, steps = results(out), []
    assert shown.lci_model["S001_T2"] == test.lci_model
    rerun = run_study([], out, progress=lambda label, *_: steps.append(label))
    pd.testing.assert_frame_equal(rerun.set_index("test_id"), shown, check_like=True)
    assert steps == []
    log = pd.read_csv(out / "review-log.csv").iloc[0]
    assert (log.reviewer, log.review_note, pd.Timestamp(log.time).year > 2023) == (
        "AB",
        "Woke",
        True,
    )


def test_undo_walks_back_through_the_decisions(out):
    before = results(out)
    for test_id, decision in (("S001_T1", CUT), ("S001_T2", REJECT), ("S001_T1", REJECT)):
        decide(out, test_id, decision)
    assert undo(out).test.review == "cut"
    save_decisions(out)
    assert undo(out, "S001_T1").test.review == ""
    assert undo(out).test.test_id == "S001_T2"
    pd.testing.assert_frame_equal(results(out), before, check_like=True)
    with pytest.raises(InputError, match="no decision to undo"):
        undo(out)


@pytest.mark.parametrize("decision", [Decision("cut"), Decision(washout_start_s=9000)])
def test_a_decision_that_cannot_apply_is_not_stored(fitted, decision):
    with pytest.raises(InputError, match="review"):
        decide(fitted, "S001_T1", decision)
    with Study(fitted) as study:
        assert study.decisions() == []


@pytest.mark.filterwarnings("ignore:The stored")
def test_decisions_made_during_a_run_and_side_by_side_all_hold(out):
    def review(label, done, total):
        if (done, total) == (2, 3):
            decisions = {"Deriving": {"S001_T1": CUT, "S001_T2": REJECT}}.get(label, {})
            with ThreadPoolExecutor() as tabs:
                list(tabs.map(lambda item: decide(out, *item), decisions.items()))
        if (label, done) == ("Fitting", 2):
            decide(out, "S001_T3", CUT)

    chosen = Settings(signal={"pre_ml": 6}, fit={"seed": 2})
    table = run_study([], out, chosen, jobs=1, progress=review)
    assert list(table.review) == ["cut", "reject", "cut"]
    assert (list(table.pre_ml), list(table.seed.dropna())) == ([6] * 3, [2, 2])
    assert list(table.n_breaths_fitted.dropna()) == [14, 14]


def test_a_decision_outlives_a_killed_process(fitted, tmp_path):
    out = shutil.copytree(fitted, tmp_path / "out")
    script = (
        "import os, sys; from mbwsignal import Decision; from mbwmodel import decide\n"
        "decide(sys.argv[1], 'S001_T1', Decision('reject')); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, out]).returncode == 9
    assert derive_study([], out).status[0] == "rejected"


@pytest.mark.filterwarnings("ignore:The stored")
def test_a_review_file_overrules_a_decision_only_with_something_new(fitted, tmp_path):
    out, review = shutil.copytree(fitted, tmp_path / "out"), tmp_path / "r.csv"
    review.write_text("test_id,decision\nS001_T1,reject\n", encoding="utf-8")
    derive_study([], out, review=review)
    decide(out, "S001_T1", CUT)
    with pytest.warns(StudyWarning, match="S001_T1, a later decision holds"):
        assert derive_study([], out, review=review).review[0] == "cut"
    review.write_text("test_id,decision\nS001_T1,accept\n", encoding="utf-8")
    assert derive_study([], out).review[0] == "accept"


def test_a_study_keeps_its_own_copy_of_its_prior(fitted, tmp_path):
    out = shutil.copytree(fitted, tmp_path / "out")
    PAPER_PRIOR.write(tmp_path / "ours.json")
    with pytest.warns(
        StudyWarning, match="results of 3 tests .* prior went from diffuse to ours.json"
    ):
        first = fit_study(out, out, Settings(fit={"prior": tmp_path / "ours.json"}))
    (tmp_path / "ours.json").unlink()
    for chosen in (Settings(), study_settings(out)):
        pd.testing.assert_frame_equal(fit_study(out, out, chosen), first)


def test_a_study_of_format_1_is_known_by_what_its_tests_were_made_with(fixtures, tmp_path):
    out = shutil.copytree(fixtures / "formats/v1", tmp_path / "v1")
    recording = (fixtures / "recordings/wbreath.txt").as_posix()
    key = f"kind,pseudonym,name,within\ntest,{results(out).index[0]},{recording},\n"
    (tmp_path / "v1.pseudonym-key.csv").write_text(key, encoding="utf-8")
    assert study_settings(out) == Settings.load(out / "settings.toml")
    lci_model = results(out).lci_model.iloc[0]
    with pytest.warns(StudyWarning, match=r"1 test changed .* mbw went from 0\.\d\.0 to"):
        assert run_study([], out).prior[0] == "paper"
    (kept,) = (out / "earlier-results").glob("*_[0-9].csv")
    assert pd.read_csv(kept).lci_model[0] == pytest.approx(lci_model)


def test_an_export_is_marked_once_the_study_has_moved_on_and_has_its_visits_and_log(out):
    export_study(out, export := out / "export")
    run_study([], out)
    assert not (export / "OUT OF DATE.txt").exists()
    decide(out, "S001_T1", REJECT, "AB")
    assert (export / "OUT OF DATE.txt").exists()
    export_study(out, export)
    assert not (export / "OUT OF DATE.txt").exists()
    assert pd.read_csv(export / "visits.csv").n_pooled.tolist() == [2]
    assert pd.read_csv(export / "review-log.csv").reviewer.tolist() == ["AB"]


@pytest.mark.parametrize("lost", ["study.h5", "study-tests/*"])
def test_whoever_reads_a_damaged_study_has_it_made_again(out, lost):
    before = results(out)
    for path in out.glob(lost):
        path.write_bytes(path.read_bytes()[:999])
    with pytest.warns(StudyWarning, match="made again"):
        assert export_study(out, out / "export").draws.all()
    pd.testing.assert_frame_equal(results(out), before)


@pytest.mark.filterwarnings("ignore:The stored")
def test_a_rerun_that_is_cancelled_while_it_fits_leaves_the_earlier_results_everywhere(out):
    def cancel(label, *_):
        if label == "Fitting":
            raise KeyboardInterrupt

    before = results(out)
    with pytest.raises(KeyboardInterrupt):
        run_study([], out, Settings(signal={"pre_ml": 8}, fit={"seed": 3}), progress=cancel)
    pd.testing.assert_frame_equal(results(out), before)
    assert decide(out, "S001_T1", CUT).test[["pre_ml", "seed"]].tolist() == [5, 7]
    for write in (save_decisions, lambda out: export_study(out, out / "export")):
        with pytest.warns(StudyWarning, match="changes that no run has applied"):
            write(out)
    assert set(run_study([], out)[["pre_ml", "seed"]].itertuples(index=False)) == {(8, 3)}


def test_a_study_is_not_emptied(out, fitted):
    with pytest.raises(InputError, match="no recordings"):
        run_study([], out, remove=fitted.parent / "in")
    assert len(run_study([], out)) == 3


def test_a_study_under_the_home_folder_is_fitted_in_place(fitted, tmp_path, monkeypatch):
    shutil.copytree(fitted, tmp_path / "home/st")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    assert (len(fit_study("~/st", "~/st")), (tmp_path / "~").exists()) == (3, False)


def test_an_export_among_the_inputs_is_not_read_back(fitted, tmp_path):
    out = shutil.copytree(fitted, tmp_path / "out")
    export_study(out, tmp_path / "in/export")
    assert len(derive_study([tmp_path / "in"], out)) == 3
    assert not (out / "other-files.csv").exists()


def test_tests_fitted_as_they_are_derived_get_the_same_fits(fitted, tmp_path, monkeypatch):
    monkeypatch.setattr("mbwsignal.batch.update._WORTH_WORKERS", 1)
    steps, chosen = set(), study_settings(fitted)
    run_study([fitted.parent / "in"], tmp_path, chosen, jobs=1, progress=lambda s, *_: steps.add(s))
    pd.testing.assert_frame_equal(results(tmp_path), results(fitted), check_like=True)
    with Study(tmp_path) as one, Study(fitted) as other:
        assert (one.fit("S001_T1").draws == other.fit("S001_T1").draws).all()
    assert "Fitting" not in steps
    assert sum(path.stat().st_size for path in tmp_path.glob("study-tests/*")) < 3 * 200_000


def test_a_study_of_format_2_opens_whole_and_fits_again_without_its_key(fixtures, tmp_path):
    out = shutil.copytree(fixtures / "formats/v2", tmp_path / "v2")
    saved = pd.read_csv(out / "results.csv").set_index("format").loc["wbreath"]
    with Study(out) as study:
        assert [entry["reviewer"] for entry in study.decisions()] == ["AB", "CD"]
        assert study.derivation(saved.test_id).signals["flow_l_s"].size > 1000
        assert study.fit(saved.test_id).draws.shape[0] == 1000
    assert results(out).lci_model[saved.test_id] == pytest.approx(saved.lci_model)
    assert study_settings(out).quality.sigh_ratio == 2
    again = fit_study(out, tmp_path / "copy").set_index("format")
    assert again.review.to_dict() == {"wbreath": "cut", "spiroware-b": "reject"}
    assert again.prior["wbreath"] == "paper"


def test_a_study_that_was_moved_with_its_recordings_can_be_reviewed_at_once(tmp_path):
    simulate_study(tmp_path / "old/in", 1, 1)
    derive_study(tmp_path / "old/in", tmp_path / "old/out")
    out = (tmp_path / "old").rename(tmp_path / "new") / "out"
    assert decide(out, "S001_T1", Decision("cut", 12)).test["n_breaths"] == 12
    assert derive_study([], out)["n_breaths"].tolist() == [12]
