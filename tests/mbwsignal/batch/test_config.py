import shutil
import tomllib
import warnings

import pandas as pd
import pytest

from mbwsignal import (
    InputError,
    Settings,
    Study,
    StudyWarning,
    derive_study,
    simulate_study,
    survey_study,
)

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
    with pytest.raises(InputError, match=r"who\.csv does not exist.*--reset manifest"):
        derive()


def test_changed_results_are_counted_explained_and_kept(derive, second, out):
    first = derive(dead_space(4))
    with pytest.warns(StudyWarning, match=r"of 2 tests .* pre_ml went from 4 to 9.*--own-settings"):
        after = derive(dead_space(9), inputs=[second])
    assert after.frc_ml["S001_T1"] == pytest.approx(first.frc_ml["S001_T1"] - 5, abs=0.1)
    assert earlier(out).lci.to_dict() == pytest.approx(first.lci.to_dict())
    with pytest.warns(StudyWarning, match="pre_ml went from 9 to 4"):
        back = derive(dead_space(4), own_settings=True)
    assert (back.lci["S001_T1"], back.pre_ml["S002_T1"]) == (first.lci["S001_T1"], 9)


def test_a_folders_own_settings_hold_for_what_lies_under_it_and_nothing_else(
    derive, folder, tmp_path
):
    (site := folder / "site").mkdir()
    (folder / "S002_T1.txt").rename(site / "S002_T1.txt")
    later = (folder / "S002_T2.txt").rename(tmp_path / "S002_T2.txt")
    derive(dead_space(9), inputs=[site], own_settings=True)
    (site / "feb").mkdir()
    later.rename(site / "feb" / later.name)
    assert list(quietly(derive, inputs=[site / "feb"]).pre_ml) == [9, 9]
    assert list(quietly(derive).pre_ml) == [4, 4, 9, 9]
    with pytest.warns(StudyWarning) as caught:
        assert list(derive(dead_space(5), inputs=[site]).pre_ml) == [5, 5, 9, 9]
        assert list(derive(dead_space(None), inputs=[site], own_settings=True).pre_ml) == [
            5,
            5,
            4,
            4,
        ]
    assert "site keeps its own pre_ml" in str(caught[0].message)


def test_a_second_folder_can_have_a_manifest_of_its_own(derive, second, tmp_path):
    (a := tmp_path / "a.csv").write_text("file,subject\nS001_T1,A\nS001_T2,A\n", encoding="utf-8")
    (b := tmp_path / "b.csv").write_text("file,subject\nS002_T1,B\n", encoding="utf-8")
    derive(Settings(study={"manifest": a}))
    results = quietly(derive, Settings(study={"manifest": b}), inputs=[second], own_settings=True)
    assert list(results.subject) == list(quietly(derive, inputs=[]).subject) == ["A", "A", "B"]


def test_a_run_of_one_folder_takes_in_what_is_new_in_the_others(derive, second, folder, tmp_path):
    derive()
    (tmp_path / "S002_T2.txt").rename(folder / "S002_T2.txt")
    assert len(derive(inputs=[second])) == 4


def test_a_wrong_folder_or_file_can_be_taken_out_and_put_back(derive, second, folder, out):
    derive(inputs=[folder, second])
    with pytest.warns(StudyWarning, match="no longer among the inputs"):
        assert list(derive(inputs=[], remove=[second, folder / "S001_T1.txt"]).index) == ["S001_T2"]
    assert list(earlier(out).index) == ["S001_T1", "S002_T1"]
    assert not any(b"S002" in path.read_bytes() for path in out.glob("study*.h5"))
    assert list(quietly(derive).index) == ["S001_T2"]
    assert len(derive(inputs=[folder / "S001_T1.txt", second])) == 3
    with pytest.raises(InputError, match="not part of the study"):
        derive(remove=[folder / "typo.txt"])


@pytest.mark.filterwarnings("ignore:The stored")
def test_the_settings_file_can_be_edited_and_keeps_its_comments(derive, second, out):
    derive(dead_space(6))
    path = out / "study.toml"
    edited = path.read_text("utf-8").replace("pre_ml = 6.0", "pre_ml = 7  # The new mask.")
    path.write_text(edited, "utf-16")
    assert set(derive(Settings(signal={"post_ml": 2})).pre_ml) == {7}
    assert "pre_ml = 7  # The new mask." in path.read_text("utf-8")
    path.write_text(path.read_text("utf-8").replace("pre_ml", "pre_mL"), "utf-8")
    with pytest.raises(InputError, match=r"study\.toml: signal\.pre_mL is not a setting"):
        derive()


def test_an_emptied_settings_file_is_refused_and_a_mistyped_folder_is_named(derive, second, out):
    derive(dead_space(9), own_settings=True)
    text = (out / "study.toml").read_text("utf-8")
    (out / "study.toml").write_bytes(b"")
    with pytest.raises(InputError, match="delete it to get back"):
        derive(inputs=[])
    (out / "study.toml").write_text(text.replace('2024"]', '2042"]'), "utf-8")
    with pytest.raises(InputError, match="2042, which does not exist"):
        derive(inputs=[])
    (out / "study.toml").write_text(text.replace('2024".signal', '2042".signal'), "utf-8")
    with pytest.warns(StudyWarning) as caught:
        derive(inputs=[])
    assert any("2042, where the study has no recording" in str(each.message) for each in caught)


def test_a_folder_that_was_renamed_leaves_the_inputs_without_a_word(derive, folder, out):
    derive()
    quietly(derive, inputs=[folder.rename(folder.with_name("renamed"))])
    assert 'inputs = ["../renamed"]' in (out / "study.toml").read_text("utf-8")


def test_the_later_trials_of_a_renamed_file_keep_their_ids_without_the_cache(
    derive, folder, out, tmp_path
):
    both = b"".join((folder / f"S001_T{n}.txt").read_bytes() for n in (1, 2))
    (inputs := tmp_path / "joined").mkdir()
    (inputs / "A.txt").write_bytes(both)
    derive(inputs=[inputs])
    (inputs / "A.txt").rename(inputs / "B.txt")
    assert list(derive(inputs=[]).index) == ["A", "A_trial2"]
    again = derive_study([], tmp_path / "again", Settings.load(out / "study.toml"))
    assert list(again.test_id) == ["A", "A_trial2"]


def test_a_colleague_repeats_the_study_from_its_settings_file(derive, second, out, tmp_path):
    derive(dead_space(6))
    first = derive(dead_space(9), inputs=[second], own_settings=True)
    again = derive_study([], tmp_path / "far/away", Settings.load(out / "study.toml"))
    pd.testing.assert_frame_equal(again.set_index("test_id"), first)


def test_a_study_learns_once_then_at_twice_the_tests_or_on_request_unless_frozen(
    derive, out, tmp_path
):
    simulate_study(tmp_path / "all", 8, 3, seed=1)
    (inputs := tmp_path / "in").mkdir()

    def learnt_from(n, *arguments, **options):
        for path in sorted((tmp_path / "all").glob("*.txt"))[:n]:
            shutil.copy(path, inputs)
        derive(*arguments, inputs=[inputs], **options)
        learnt = tomllib.loads((out / "study.toml").read_text("utf-8")).get("learnt", {})
        return learnt.get("trials", {}).get("n_tests")

    assert [learnt_from(n, Settings(study=PATTERN)) for n in (3, 6, 9)] == [None, 6, 6]
    with pytest.warns(StudyWarning, match="learnt again.*6 trials.*Now.*9 trials"):
        assert learnt_from(9, relearn=True) == 9
    assert learnt_from(18, Settings(study={"freeze": True})) == 9
    with pytest.raises(InputError, match="frozen"):
        derive(inputs=[], relearn=True)
    with pytest.warns(StudyWarning, match="learnt again"):
        assert learnt_from(18, Settings(study={"freeze": False})) == 18


def test_an_upgrade_says_which_results_it_moved(derive, second, monkeypatch, out):
    from mbwsignal.batch import jobs
    from mbwsignal.batch.inputs import trials

    first, derive_file = derive(), trials.derive_file

    def newer(path, *rest, **named):
        test = derive_file(path, *rest, **named)
        test.outcomes["lci"] += 0.5 * (path.stem == "S001_T2")
        test.outcomes["new_index"] = 1.0
        return test

    monkeypatch.setattr(trials, "derive_file", newer)
    for module in ("batch.jobs", "study.packing"):
        monkeypatch.setattr(f"mbwsignal.{module}.MBW_VERSION", "9.0")
    monkeypatch.setattr(jobs, "_used", jobs._used.__wrapped__)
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


def test_a_cancelled_run_keeps_its_choices_and_its_work_and_changes_no_result(
    derive, second, folder, out
):
    derive()

    def cancel(_label, done, _total):
        if done:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        derive_study([folder], out, dead_space(9), progress=cancel)
    with Study(out) as study:
        assert list(study.results().pre_ml) == [4, 4]
    with pytest.warns(StudyWarning, match="pre_ml went from unset to 9"):
        assert (list(derive().pre_ml), derive.done) == ([9, 9], 1)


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
