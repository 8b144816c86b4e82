import numpy as np
import pandas as pd
import pytest

from mbwsignal import derive_study
from mbwsignal.derive import derive_file
from mbwsignal.formats.registry import read_recording
from mbwsignal.formats.series_csv import read_series
from tests.mbwsignal.washouts import settings
from tests.workbooks import workbook

# One mixed space of 2 L, breathed 0.5 L at a time beyond 46 mL of equipment: it ends at breath 17.
K = np.arange(1, 22)
SHARED = {"Breath #": K, "FRC [l]": 2.0, "CEV [l]": 0.546 * K, "CEV-DS [l]": 0.5 * K}
SPIROWARE = pd.DataFrame(
    SHARED | {"N2 Cet [%]": 78 * 0.8**K, "N2 Cet Norm [%]": 100 * 0.8**K, "SIII": "-Infinity"}
)
LUNGSIM = pd.DataFrame(SHARED | {"Cet_start": 4.0, "Cet(norm)": 100 * 0.8**K, "SnIII, C breath": 0})
LUNGSIM_NITROGEN = {
    "Breath #": "Breath Number",
    "Cet_start": "Tracer Initial [%]",
    "Cet(norm)": "Tracer Normalized [%]",
}


@pytest.mark.parametrize(
    ("table", "tracer", "crosstalk"),
    [
        (SPIROWARE, "N2", "unknown"),
        (pd.concat([SPIROWARE, pd.DataFrame({"Breath #": [22]})]), "N2", "unknown"),
        (
            SPIROWARE.assign(**{"FRC [l]": 2000}).rename(columns={"FRC [l]": "FRC (mL)"}),
            "N2",
            "unknown",
        ),
        (LUNGSIM, "SF6", ""),
        (
            LUNGSIM.assign(Cet_start=78, LCI=K / 4).rename(columns=LUNGSIM_NITROGEN),
            "N2",
            "unknown",
        ),
        (LUNGSIM.assign(Cet_start=78.1), "N2", "unknown"),
    ],
)
def test_a_vendors_breath_table_gives_its_own_outcomes(tmp_path, table, tracer, crosstalk):
    table.to_csv(tmp_path / "t.txt", sep="\t", index=False, float_format="%.5f", na_rep="NaN")
    found = derive_file(tmp_path / "t.txt")
    assert (found.outcomes["frc_ml"], found.outcomes["lci"]) == pytest.approx((2000, 4.25))
    assert (found.processing["tracer"], found.processing["crosstalk"]) == (tracer, crosstalk)


def test_tables_in_workbooks_join_a_study(tmp_path):
    (tmp_path / "in").mkdir()
    workbook(tmp_path / "in" / "one.xlsx", S=[SPIROWARE.columns, *SPIROWARE.to_numpy()])
    rows = [["Subject ID", "Trial", "Breath", "GAS (%)", "CEVGM (L)", "CEVTG (L)"]]
    for trial, litres in ((1, 0.4), (2, 0.6)):
        rows += [["A", trial, k, 100 * 0.8**k, litres * k, 2 - 2 * 0.8**k] for k in range(22)]
    workbook(tmp_path / "in" / "many.xlsx", S=rows)
    results = derive_study(tmp_path / "in", tmp_path / "out").set_index("test_id")
    assert results.lci.to_dict() == pytest.approx({"A_1": 3.4, "A_2": 5.1, "one": 4.25})


def test_a_series_id_is_one_however_it_is_written(tmp_path):
    text = "Test ID,k,gas,cevgm,cevtg\n01,0,1,0,0\n1,1,0.5,40,20\n2,0,1,0,0\n02,0,1,0,0\n"
    (tmp_path / "t.csv").write_text(text, "utf-8")
    found = read_series(tmp_path / "t.csv")
    assert [(e.test_id, e.series.n_breaths) for e in found] == [("01", 1), ("2", 0), ("02", 0)]


def test_torontos_layout_gives_the_true_outcomes(fixtures, tmp_path):
    table = pd.read_csv(fixtures / "recordings" / "innocor.txt", sep="\t", skiprows=3)
    sf6 = 20 * table.SF6
    columns = {"Tid": table["Time[ms]"] / 1000, "Flow": -table.Flow, "He": sf6 / 2, "SF6": sf6}
    pd.DataFrame(columns | {"CO2": table.CO2}).to_csv(tmp_path / "t.txt", sep="\t", index=False)
    using = settings(input={"delay_s": 0.74}, signal={"pre_ml": 24, "post_ml": 9.5})
    found = derive_file(tmp_path / "t.txt", using).outcomes
    truth = pd.read_csv(fixtures / "recordings" / "expected.csv", index_col="file").loc[
        "innocor.txt"
    ]
    assert (found["frc_ml"], found["lci"]) == pytest.approx((truth.frc_ml, truth.lci), rel=0.01)


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("Time", ["00:59.990", "00:59.995", "01:00.000"]),
        ("Time [hh:mm:ss]", ["9:59:59,995", "10:00:00", "10:00:00,005"]),
    ],
)
def test_time_may_be_in_minutes_and_seconds(tmp_path, heading, times):
    rows = "".join(f"{time};{flow};4\n" for time, flow in zip(times, (1, 2, 3), strict=True))
    (tmp_path / "t.csv").write_text(f"{heading};Flow;SF6\n{rows}", "utf-8")
    recording = read_recording(tmp_path / "t.csv")
    assert (recording.rate_hz, recording.flow_l_s.tolist()) == (200, [1, 2, 3])


def test_a_recording_saved_as_a_workbook_reads_as_its_text(fixtures, tmp_path):
    path = fixtures / "recordings" / "wbreath.txt"
    table = pd.read_csv(path, sep="\t", nrows=300)
    clock = [pd.Timedelta(milliseconds=59_000 + ms).to_pytimedelta() for ms in table.Time]
    rows = [table.columns, *zip(clock, table.Flow, table.Vol, table.MM, strict=True)]
    found = read_recording(workbook(tmp_path / "t.xlsx", Notes=[["Asleep"]], Data=rows))
    assert found.rate_hz == 100
    assert found.molar_mass_g_mol.tolist() == read_recording(path).molar_mass_g_mol[:300].tolist()
    assert "each of the sheets" in derive_file(workbook(tmp_path / "t.xlsx", A=rows, B=rows)).reason


def test_a_column_named_co2_with_a_star_is_raw(fixtures, tmp_path):
    path = next((fixtures / "recordings").glob("A-*"))
    assert b"CO2_RAW" in path.read_bytes()
    (tmp_path / path.name).write_bytes(path.read_bytes().replace(b"CO2_RAW", b"CO2*"))
    starred, raw = (read_recording(p).side_stream.co2 for p in (tmp_path / path.name, path))
    assert starred.tolist() == raw.tolist()
