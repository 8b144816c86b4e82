import json
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from mbwmodel import compare_study
from mbwmodel.cli import app
from mbwsignal import Settings, StudyWarning, derive_file, derive_study, simulate_study
from mbwsignal.support.errors import InputError
from tests.mbwmodel.report.studies import embedded
from tests.workbooks import workbook

pytestmark = pytest.mark.filterwarnings("error::mbwsignal.StudyWarning")
K = np.arange(1, 26)
NAME = "B-{}-{}-N2MultiBreathWashoutTest-Set2"
# Mixed spaces, each breathed a quarter of its volume at a time: LCI is 4.25, at breath 17.
LUNGS = {
    NAME.format("20240304-101500", "Meier007"): 2000,
    NAME.format("20240304-102500", "Meier007"): 2200,
    NAME.format("20240403-090000", "Meier007"): 2400,
    NAME.format("20240304-140000", "Rossi"): 1000,
}


@pytest.fixture(autouse=True)
def _without_figures(monkeypatch, request):
    if "drawn" not in request.node.name:
        monkeypatch.setattr("mbwmodel.analyses.compare.run.draw_differences", lambda *_: None)


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    for name, frc_ml in LUNGS.items():
        columns = {"Breath #": K, "N2 Cet Norm": 100 * 0.8**K, "FRC [ml]": frc_ml}
        columns["CEV-DS [ml]"] = frc_ml * K / 4
        pd.DataFrame(columns).to_csv(folder / f"{name}.txt", sep="\t", index=False)
    return folder


@pytest.fixture(scope="module")
def study(tables, tmp_path_factory):
    derive_study(tables, out := tmp_path_factory.mktemp("study") / "out")
    return out


@pytest.fixture
def compare(study, tmp_path):
    def run(text, source=study, name="theirs.csv", **options):
        (tmp_path / name).write_text(text, "utf-8")
        return compare_study(source, tmp_path / name, tmp_path / "result", **options)

    return run


SPIROWARE = (
    "Trial data\nPatient-ID;Lastname;Test Date;Trial #;FRC [l];LCI-2.5;LCI-5;SIII;SIII\n"
    "Meier7;Meier;04.03.2024;2;2,2;4,25;3,5;;\nMeier7;Meier;04.03.2024;1;2,0;4,25;3,5;;\n"
    "Meier7;Meier;03.04.2024;1;2,4;4,25;3,5;;\nRossi;Rossi;04.03.2024;1;1,0;4,25;3,5;;\n"
)
BY_TIME = "Date,Time,LCI,FRC\n2024-03-04,10:25,4.25,2200\n2024-03-04,2:00 PM,4.25,1000\n"
BY_FILE = "File name,FRC (mL),LCI(2.5%) [-],LCI (5%)\n" + "".join(
    f"D:\\raw\\A{name[1:]}.TXT,{frc_ml},4.25,3\n" for name, frc_ml in LUNGS.items()
)

BY_ISO_TIME = (
    "ID,Date,LCI,FRC\nMeier7,2024-03-04T10:25:00+01:00,4.25,2200\n"
    "Rossi,2024-03-04T14:00:00.000+0100,4.25,1000\n"
)
IN_UTC = (  # Made in Sydney, whose mornings are the day before in universal time.
    "Patient-ID,Test Date (UTC),Timestamp (UTC),FRC [l],LCI-2.5\n"
    "Meier7,2024-03-03,23:25:00,2.2,4.25\nMeier7,2024-04-02,22:00:00,2.4,4.25\n"
)
BY_STAMP = "Timestamp,FRC,LCI\n2024-03-04T09:25:00Z,2200,4.25\n2024-04-03T07:00:00Z,2400,4.25\n"
LUNGSIM = "File_Names,LCI_2_5,LCI_5,FRC_l\n" + "".join(
    f"{name}.txt,4.25,3.5,{frc_ml / 1000}\n" for name, frc_ml in LUNGS.items()
)


@pytest.mark.parametrize(
    ("text", "n"),
    [
        (SPIROWARE, 4),
        (BY_TIME, 2),
        (BY_FILE, 4),
        (BY_ISO_TIME, 2),
        (IN_UTC, 2),
        (BY_STAMP, 2),
        (LUNGSIM, 4),
    ],
)
def test_each_row_finds_its_own_test(compare, text, n):
    tests = compare(text).tests
    assert len(tests) == n
    assert tests.table_frc_ml.tolist() == pytest.approx([LUNGS[name] for name in tests.test_id])
    assert set(tests.cause) == {""}


def test_rows_that_could_be_either_of_two_tests_are_left_out(compare):
    lines = SPIROWARE.splitlines(keepends=True)
    with pytest.warns(StudyWarning, match="line 3 could not be matched"):
        assert len(compare("".join(lines[:2] + lines[3:])).tests) == 2
    with pytest.raises(InputError, match=r"No row of .*column named file"):
        compare("FRC,LCI\n2.0,4.25\n")
    slashes = (
        SPIROWARE.replace(".2024", "/2024").replace("04.03", "03/04").replace("03.04", "04/03")
    )
    with pytest.raises(InputError, match="date_order"):
        compare(slashes)
    assert compare(slashes, date_order="mdy").differences.n_agree.tolist() == [4, 4]


def test_one_trials_results_may_stand_in_a_column(compare):
    name = "B-20240304-140000-Rossi-results.csv"
    found = compare("quantity;value;unit\nFRC [l];1,01;L\nLCI-5;3,1\nLCI-2.5;4,25\n", name=name)
    assert found.differences.bias.tolist() == pytest.approx([0, -10])
    assert found.differences.loa_lower.isna().all()


def test_bias_and_limits_are_bland_and_altmans(compare):
    rows = [
        f"{n},{frc + more},4.25\n"
        for (n, frc), more in zip(LUNGS.items(), (0, 0, 0, 8), strict=True)
    ]
    frc = compare("file,FRC,LCI\n" + "".join(rows)).differences.iloc[1]
    assert (frc.bias, frc.loa_lower, frc.loa_upper) == pytest.approx((-2, -9.84, 5.84), abs=0.01)


def test_a_pseudonymous_study_is_matched_by_its_key(compare, tables, tmp_path):
    derive_study(tables, tmp_path / "hidden", Settings(study={"pseudonyms": True}))
    text = SPIROWARE.replace("1,0;4,25", "Meier moved;") + "Meier8;Meier;04.03.2024;1;2;4;3;;\n"
    with pytest.warns(StudyWarning, match="line 7"):
        found = compare(text, tmp_path / "hidden", name="Meier.csv")
    assert found.differences.n_agree.tolist() == [3, 3]
    assert not any(b"Meier" in path.read_bytes() for path in (tmp_path / "result").iterdir())


def test_the_summary_holds_results_but_no_names_or_dates(compare):
    text = (compare(SPIROWARE).folder / "comparison-summary.json").read_text("utf-8")
    assert [test["frc_ml"] for test in json.loads(text)["tests"]] == [1000, 2000, 2200, 2400]
    assert not any(word in text for word in ("Meier", "Rossi", "2024", "theirs", "Washout"))


@pytest.mark.parametrize(
    ("recording", "other", "cause"),
    [
        ("wbreath.txt", {"pre_ml": 7}, "dead space"),
        ("wbreath.txt", {"pre_ml": 0, "post_ml": 0}, "dead space"),
        ("wbreath.txt", {"btps": "apply", "flow_offset": False}, "BTPS"),
        ("A-*", {"crosstalk": "legacy"}, "cross-talk version"),
    ],
)
def test_a_program_with_other_settings_is_explained(
    compare, fixtures, tmp_path, recording, other, cause
):
    path = next((fixtures / "recordings").glob(recording))
    derive_study(path, tmp_path / "out")
    theirs = derive_file(path, Settings(signal=other)).outcomes
    found = compare(f"FRC,LCI\n{theirs['frc_ml']},{theirs['lci']}\n", tmp_path / "out")
    assert found.tests.cause.tolist() == [cause]


def test_the_report_holds_a_drawn_comparison_with_its_causes(study, tmp_path):
    out = shutil.copytree(study, tmp_path / "out")
    theirs = zip(LUNGS, (2.0, 2.2, 3.4, None), (4.25, 4.0, 3.0, 4.25), strict=True)
    table = workbook(tmp_path / "theirs.xlsx", Results=[["File", "FRC", "LCI"], *theirs])
    result = CliRunner().invoke(app, ["compare", str(out), str(table)])
    assert "agree within 2% in 1 of 3 tests" in result.output
    causes = pd.read_csv(out / "compare" / "comparison.csv").cause.fillna("")
    assert causes.tolist() == ["unknown", "end breath", "", "no result"]
    shown = embedded(out / "report.html", "checks")["comparison"]
    assert "ends at breath 16, and mbw's at 17" in shown["tests"][1]["detail"]
    assert (out / "compare" / "comparison.png").exists()


def test_the_agreement_model_finds_a_known_bias_and_leaves_out_a_constant_one(compare, tmp_path):
    rng, k = np.random.default_rng(2), np.arange(22)
    ours, theirs = [], ["file,FRC,LCI"]
    for subject, level_ml in enumerate(rng.uniform(1000, 3000, 10)):
        for trial, frc_ml in enumerate(rng.normal(level_ml, 80, 3)):
            series = {
                "k": k,
                "gas": 0.8**k,
                "cevgm": frc_ml * k / 4,
                "cevtg": frc_ml * (1 - 0.8**k),
            }
            ours.append(
                pd.DataFrame({"test_id": f"{subject}_{trial}", "subject": subject} | series)
            )
            theirs.append(f"{subject}_{trial},{rng.normal(frc_ml - 50, 20)},{4 + subject / 20}")
    pd.concat(ours).to_csv(tmp_path / "series.csv", index=False)
    derive_study(tmp_path / "series.csv", tmp_path / "out")
    model = compare("\n".join(theirs), tmp_path / "out", jobs=1).model.set_index("parameter")
    assert set(model.outcome) == {"frc_ml"}
    assert model.converged.all()
    assert 30 < model.lo["alpha_diff"] < 50 < model.hi["alpha_diff"] < 70


def test_the_real_b_file_agrees_with_spirowares_export(external_data, tmp_path):
    real = external_data / "real"
    derive_study(real, tmp_path / "out", jobs=1)
    found = compare_study(tmp_path / "out", real / "B-adolescent-results.csv")
    assert found.differences.largest_percent.max() < 0.1


@pytest.mark.parametrize(
    ("frc", "lci", "cause"), [(1.022, 1.012, "sensor"), (1.2, 1.012, "unknown")]
)
def test_a_difference_within_the_sensors_doubt_is_given_no_other_cause(
    compare, tmp_path, frc, lci, cause
):
    simulate_study(tmp_path / "in", 1, 1)
    ours = derive_study(tmp_path / "in", tmp_path / "out").iloc[0]
    found = compare(f"FRC,LCI\n{frc * ours.frc_ml},{lci * ours.lci}\n", tmp_path / "out")
    assert found.tests.cause.tolist() == [cause]


def series_study(tmp_path, lungs):
    """A study of mixed spaces with LCI 4.25, from (test_id, subject, visit, FRC)."""
    k = np.arange(22)
    tests = [
        pd.DataFrame({"test_id": test_id, "subject": subject, "visit": visit, "k": k}).assign(
            gas=0.8**k, cevgm=frc_ml * k / 4, cevtg=frc_ml * (1 - 0.8**k)
        )
        for test_id, subject, visit, frc_ml in lungs
    ]
    pd.concat(tests).to_csv(tmp_path / "series.csv", index=False)
    derive_study(tmp_path / "series.csv", tmp_path / "out", jobs=1)
    return tmp_path / "out"


def test_a_tables_rounding_is_allowed_for_and_said(compare, tmp_path):
    out = series_study(tmp_path, [("a", "A", 1, 126), ("b", "B", 1, 114), ("c", "C", 1, 100)])
    found = compare("file,FRC [l],LCI\na,0.13,4.3\nb,0.11,4.2\nc,0.1,4.3\n", out)
    assert (set(found.tests.cause), found.differences.n_agree.tolist()) == ({""}, [3, 3])
    assert "rounds FRC to 10 mL and LCI to 0.1" in found.verdict[1]
    exact = compare("file,FRC [l],LCI\na,0.130,4.25\nb,0.110,4.25\nc,0.100,4.25\n", out)
    assert exact.differences.n_agree.tolist() == [3, 1]


def test_trials_may_be_numbered_within_their_visits(compare, tmp_path):
    lungs = [(f"S1_T{n}", "S1", 1 + (n > 1), 1000 * n) for n in (1, 2, 3)]
    out, text = series_study(tmp_path, lungs), "ID,Visit,Trial,FRC,LCI\nS1,V1,1,1000,4.25\n"
    found = compare(f"{text}S1,V2,2,3000,4.25\nS1,V2,1,2000,4.25\n", out)
    assert found.differences.n_agree.tolist() == [3, 3]
    with pytest.warns(StudyWarning, match="line 3 could not"):  # It may be either of the two.
        assert compare(f"{text}S1,V2,1,2000,4.25\n", out).tests.test_id.tolist() == ["S1_T1"]


def test_dead_space_is_not_blamed_for_lci_alone_unless_the_table_states_it(
    compare, fixtures, tmp_path
):
    path = fixtures / "recordings" / "wbreath.txt"
    derive_study(path, tmp_path / "out")
    theirs = derive_file(path, Settings(signal={"post_ml": 9})).outcomes
    row = f"{theirs['frc_ml']},{theirs['lci']}"
    (test,) = compare(f"FRC,LCI\n{row}\n", tmp_path / "out").tests.itertuples()
    assert (test.cause, test.detail[:16]) == ("unknown", "Only LCI differs")
    stated = compare(f"FRC,LCI,Post\n{row},9\n", tmp_path / "out")
    assert stated.tests.cause.tolist() == ["dead space"]


def test_what_was_left_out_is_named_on_each_side(compare):
    first, second, third, fourth = LUNGS
    rows = f"{first},2000,4.25\n{second},rejected (leak),\n{third},2400,#REF!\nS9,999,999\n"
    with pytest.warns(StudyWarning, match="line 5"):
        found = compare(f"file,FRC,LCI\n{rows}", name="spring.csv")
    omitted = pd.read_csv(found.folder / "comparison-left-out.csv")
    assert omitted.name.tolist() == ["S9", fourth, second, third]
    assert omitted.side.tolist() == ["table", "study", "both", "both"]
    assert "'rejected (leak)'" in omitted.reason[2] and "cell C4" in omitted.reason[3]
    said = " ".join(found.verdict)
    assert all(words in said for words in ("1 of 1", "spring.csv", "line 5 (S9)", fourth, second))


def test_a_cancelled_comparison_leaves_the_last_one_whole(compare):
    steps = []
    folder = compare(BY_FILE, progress=lambda *step: steps.append(step)).folder
    before = {path: path.read_bytes() for path in folder.iterdir()}

    def cancel(*step):
        if step == steps[-1]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare(BY_FILE.replace("4.25", "5"), progress=cancel)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
