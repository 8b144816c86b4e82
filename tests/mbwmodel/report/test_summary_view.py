"""The place Summary, from a summary's files written out by hand."""

import shutil
from pathlib import Path

import pytest

from mbwmodel.report.summary import describe_summary
from mbwsignal import Study
from mbwsignal.batch import mark_made_from

FIT, FITTED = (
    "n_subjects,n_trials,converged,rhat,ess,engine,engine_version,seed",
    "9,27,True,1.002,800,stanli,1,1",
)
FILES = {
    "flow.csv": "group,n\nall,1\n=smoke: yes,1\n",
    "repeatability.csv": "outcome,level,includes,sd_percent,sd_percent_lo,sd_percent_hi,icc,icc_lo,"
    "icc_hi,smallest_change_percent,smallest_change_percent_lo,smallest_change_percent_hi,"
    f"{FIT}\nfrc_ml,subject,visit,6,4,8,,,,,,,{FITTED}\n",
    "effects.csv": "outcome,term,trials,column,group,reference,ratio,ratio_lo,ratio_hi,"
    f"rescued_percent,reference_rescued_percent,{FIT}\n"
    f"lci,t,all,'=smoke,yes,no,1.25,0.75,1.5,30,10,{FITTED}\n"
    f"lci,t,complete,'=smoke,yes,no,1.5,1,2,0,0,{FITTED}\n"
    f"lci,u,all,weight_kg,,,1,0.5,2,,,{FITTED}\n",
    "methods.md": "# Methods\n\nTerms for \\<b\\> and weight_kg.\n\n- A `sigh_ratio`.\n",
}


@pytest.fixture
def summarised(study, tmp_path):
    shutil.copy(study / "study.h5", tmp_path)
    (tmp_path / "summary").mkdir()
    for name, text in FILES.items():
        (tmp_path / "summary" / name).write_text(text, "utf-8")
    with Study(tmp_path) as opened:
        mark_made_from(tmp_path / "summary", opened.moment)
    return tmp_path / "summary"


def fitted(folder):
    with Study(folder.parent) as opened:
        return describe_summary(opened)["fitted"]


def test_ratios_are_shown_as_percent_with_the_columns_that_were_chosen(summarised):
    found = fitted(summarised)
    groups, slope = found["effects"]
    assert (groups["term"], groups["rescued"]) == ("=smoke: yes against no", "yes 30%, no 10%")
    assert (groups["all"], groups["complete"]) == ([25, -25, 50], [50, 0, 100])
    assert (slope["term"], slope["complete"]) == ("Weight (kg): for each 1 more", None)
    assert (found["by"], found["adjust"]) == ("=smoke", ["weight_kg"])
    assert "between visits" in found["repeatability"][0]["note"]
    assert found["methods"] == ["Terms for <b> and weight (kg).", "A sigh ratio."]
    assert not found["outdated"] and not found["unconverged"]


def test_a_study_of_release_0_3_does_not_seem_to_have_lost_its_trials(tmp_path):
    shutil.copytree(Path(__file__).parents[3] / "fixtures/formats/v2", tmp_path / "old")
    with Study(tmp_path / "old") as opened:
        assert describe_summary(opened) == {"earlier_release": True}


def test_a_summary_of_another_moment_or_a_failed_fit_is_marked(summarised):
    mark_made_from(summarised, "earlier")
    (summarised / "effects.csv").write_text(
        FILES["effects.csv"].replace("True", "False", 1), "utf-8"
    )
    assert fitted(summarised)["outdated"] and fitted(summarised)["unconverged"]


@pytest.mark.parametrize("damage", ["", "a;b\n1;2\n", FILES["effects.csv"][:-30], "\0\0"])
def test_a_damaged_table_is_reported_in_its_place(summarised, damage):
    (summarised / "effects.csv").write_text(damage, "utf-8")
    assert "damaged" in fitted(summarised)["problem"]
