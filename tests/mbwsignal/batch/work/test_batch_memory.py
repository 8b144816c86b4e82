import shutil
import warnings

import pandas as pd
import pytest

from mbwsignal import InputError, Settings, Study, StudyWarning, derive_study, survey_study

PATTERN = {"subject_pattern": r"(?P<subject>S\d+)_"}


def dead_space(pre_ml):
    return Settings(signal={"pre_ml": pre_ml})


def quietly(run, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", StudyWarning)
        return run(*arguments, **options)


def earlier(out):
    return pd.read_csv(max((out / "earlier-results").glob("*.csv")), index_col="test_id")


@pytest.fixture
def second(folder, tmp_path):
    """A folder with S002_T1, which leaves `folder` with S001's tests."""
    (new := tmp_path / "new").mkdir()
    (folder / "S002_T1.txt").rename(new / "S002_T1.txt")
    (folder / "S002_T2.txt").rename(tmp_path / "S002_T2.txt")
    return new


def test_a_bare_rerun_changes_nothing(derive, folder, out, tmp_path):
    (manifest := folder / "who.csv").write_text("file,age_years\nS001_T1,0.2\n", encoding="utf-8")
    first = derive(Settings(signal={"pre_ml": 6}, study=PATTERN | {"manifest": manifest}))
    stored = (out / "study.h5").read_bytes()
    for inputs in ([folder], []):
        pd.testing.assert_frame_equal(quietly(derive, inputs=inputs), first)
    assert (out / "study.h5").read_bytes() == stored
    shutil.copy(folder / "S001_T1.txt", folder / "S003_T1.txt")
    added = derive(inputs=[]).loc["S003_T1"]
    assert (added.pre_ml, added.subject) == (6, "S003")
    manifest.unlink()
    with pytest.warns(StudyWarning, match="who.csv is gone"):
        assert derive().age_years["S001_T1"] == 0.2


def test_changed_results_are_counted_explained_and_kept(derive, second, out):
    first = derive(dead_space(4))
    with pytest.warns(StudyWarning, match=r"of 2 tests .* pre_ml went from 4 to 9.*--own-settings"):
        after = derive(dead_space(9), inputs=[second])
    assert after.frc_ml["S001_T1"] == pytest.approx(first.frc_ml["S001_T1"] - 5, abs=0.1)
    assert earlier(out).lci.to_dict() == pytest.approx(first.lci.to_dict())
    with pytest.warns(StudyWarning, match="pre_ml went from 9 to 4"):
        back = derive(dead_space(4), own_settings=True)
    assert (back.lci["S001_T1"], back.pre_ml["S002_T1"]) == (first.lci["S001_T1"], 9)


def test_a_second_batch_keeps_its_own_settings_as_it_grows_and_moves(derive, second, tmp_path):
    derive(dead_space(4))
    quietly(derive, dead_space(9), inputs=[second], own_settings=True)
    moved = second.rename(tmp_path / "moved")
    (tmp_path / "S002_T2.txt").rename(moved / "S002_T2.txt")
    assert list(quietly(derive, inputs=[moved]).pre_ml) == [4, 4, 9, 9]
    with pytest.warns(StudyWarning) as caught:
        assert list(derive(dead_space(5), inputs=[]).pre_ml) == [5, 5, 9, 9]
        assert list(derive(dead_space(8), inputs=[moved]).pre_ml) == [5, 5, 8, 8]
    assert "S002_T1, S002_T2 keep their own pre_ml" in str(caught[0].message)


def test_a_second_manifest_takes_no_subject_from_the_first_batch(derive, second, tmp_path):
    (a := tmp_path / "a.csv").write_text("file,subject\nS001_T1,A\nS001_T2,A\n", encoding="utf-8")
    (b := tmp_path / "b.csv").write_text("file,subject\nS002_T1,B\n", encoding="utf-8")
    derive(Settings(study={"manifest": a}))
    results = quietly(derive, Settings(study={"manifest": b}), inputs=[second])
    assert list(results.subject) == list(quietly(derive, inputs=[]).subject) == ["A", "A", "B"]


def test_an_upgrade_says_which_results_it_moved(derive, second, monkeypatch, out):
    from mbwsignal.batch.inputs import trials

    first, derive_file = derive(), trials.derive_file

    def newer(path, *rest):
        test = derive_file(path, *rest)
        test.outcomes["lci"] += 0.5 * (path.stem == "S001_T2")
        test.outcomes["new_index"] = 1.0
        return test

    monkeypatch.setattr(trials, "derive_file", newer)
    for module in ("batch.work.jobs", "batch.findings", "study.parts"):
        monkeypatch.setattr(f"mbwsignal.{module}.MBW_VERSION", "9.0")
    with pytest.warns(StudyWarning, match=r"1 test changed \(S001_T2\), because mbw went .* 9.0"):
        derive()
    assert earlier(out).lci.to_dict() == {"S001_T2": pytest.approx(first.lci["S001_T2"])}


def test_a_review_among_the_inputs_is_applied_or_said_not_to_be(derive, second, folder):
    (folder / "review.csv").write_text("test_id,decision\nS001_T1,reject\n", encoding="utf-8")
    (folder / "Review (1).csv").write_text("test_id,decision\nX9,reject\n", encoding="utf-8")
    with pytest.warns(StudyWarning, match="NOT applied.*no test 'X9'"):
        assert list(derive().status) == ["rejected", "ok"]


def test_an_edit_to_a_remembered_review_is_taken_up(derive, second, tmp_path, out):
    (review := tmp_path / "r.csv").write_text("test_id,decision\nS001_T1,reject", encoding="utf-8")
    derive(review=review)
    review.write_text("test_id,decision\nS001_T1,reject\nS001_T2,reject", encoding="utf-8")
    with pytest.warns(StudyWarning, match=r"\(S001_T2\), because its review changed"):
        assert list(derive().status) == ["rejected", "rejected"]
    assert list(pd.read_csv(out / "review-log.csv").test_id) == ["S001_T1", "S001_T2"]


def test_a_cancelled_run_changes_neither_results_nor_memory(derive, second, folder, out):
    first = derive()

    def cancel(_label, done, _total):
        if done:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        derive_study([folder], out, dead_space(9), progress=cancel)
    with Study(out) as study:
        assert list(study.results().pre_ml) == [4, 4]
    pd.testing.assert_frame_equal(quietly(derive), first)


def test_a_survey_lists_what_a_run_would_find_and_writes_nothing(derive, second, folder, out):
    found = survey_study([folder], out, Settings(study=PATTERN))
    assert (list(found.subject), out.exists()) == (["S001", "S001"], False)
    derive()
    (folder / "S001_T1.txt").unlink()
    states = survey_study([second], out).set_index("test_id").state.to_dict()
    assert states == {"S001_T1": "missing", "S001_T2": "stored", "S002_T1": "new"}
    with pytest.raises(InputError, match="does not exist"):
        survey_study([folder / "typo"])


@pytest.mark.parametrize(("carry", "hidden"), [(shutil.copytree, False), (shutil.move, True)])
def test_a_study_that_travels_with_its_inputs_reads_those_beside_it(
    simulated, tmp_path, carry, hidden
):
    (old := tmp_path / "old" / "in").mkdir(parents=True)
    for name in ("S001_T1.txt", "S001_T2.txt"):
        shutil.copy(simulated / name, old)
    (who := old.parent / "who.csv").write_text("file,pre_ml\nS001_T1,6\n", "utf-8")
    derive_study(old, old.parent / "out", Settings(study={"manifest": who, "pseudonyms": hidden}))
    carry(old.parent, new := tmp_path / "new")
    shutil.copy(simulated / "S002_T1.txt", new / "in")
    shutil.copy(simulated / "S002_T2.txt", new / "in" / "S001_T2.txt")
    (new / "who.csv").write_text("file,pre_ml\nS001_T1,7\n", "utf-8")
    with pytest.warns(StudyWarning, match="2 tests changed"):
        results = derive_study([], new / "out")
    assert sorted(results.pre_ml) == [4, 4, 7]
    assert not hidden or str(new).encode() not in (new / "out" / "study.h5").read_bytes()


def test_a_study_that_travels_alone_takes_no_strangers_inputs(simulated, tmp_path):
    for place, name in (("ours", "S001_T1.txt"), ("theirs", "S002_T1.txt")):
        (tmp_path / place / "in").mkdir(parents=True)
        shutil.copy(simulated / name, tmp_path / place / "in" / "T1.txt")
    first = derive_study(tmp_path / "ours" / "in", tmp_path / "ours" / "out")
    moved = shutil.move(tmp_path / "ours" / "out", tmp_path / "theirs")
    pd.testing.assert_frame_equal(quietly(derive_study, [], moved), first)
