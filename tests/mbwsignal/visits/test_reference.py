import math

import pandas as pd
import pytest

from mbwsignal import Settings, derive_study
from mbwsignal.simulate import Apparatus, Breathing, Lung, SideStream, simulate_recording
from mbwsignal.visits.reference import z_scores


@pytest.mark.parametrize(
    ("test", "lci_z", "frc_z"),
    [  # From RAMSEY_2024().zscore of pyspiro 1.0.0, which has the whole splines.
        ((7.4, 550, 2.5, "female", 90), 1.236, 0.966),
        ((8.1, 600, 4, "male", 103), 2.219, -0.157),
        ((5.7, 1300, 8, "female", 128), -1.263, 1.323),
        ((9.2, 1900, 13.5, "male", 162), 5.254, -0.738),
        ((6.3, 3400, 22, "female", 168), 0.411, 1.524),
        ((7.9, 2700, 50, "male", 180), 2.184, -1.702),
        ((11, 2900, 70, "female", 160), 4.328, 0.569),
    ],
)
def test_z_scores_are_those_of_another_program(test, lci_z, frc_z):
    found = z_scores(*test)
    assert found["lci_z"] == pytest.approx(lci_z, abs=0.05)
    assert found["frc_z"] == pytest.approx(frc_z, abs=0.02)


def test_infants_have_no_z_scores():
    assert all(map(math.isnan, z_scores(6.5, 130, 0.1, "male", 55).values()))


def test_nitrogen_with_the_older_crosstalk_correction_has_no_z_scores(tmp_path):
    out = tmp_path / "out"
    folder = tmp_path / "in"
    folder.mkdir()
    for seed, (name, tracer) in enumerate({"old": "N2", "ageless": "N2", "sf6": "SF6"}.items()):
        sensor, apparatus = SideStream(tracer, raw=False), Apparatus(24, 22)
        made = simulate_recording(
            Lung(1500, 70), Breathing(500, 20), sensor, apparatus=apparatus, seed=seed
        )
        path = made.write(folder / f"{name}.txt")
        path.write_bytes(path.read_bytes().replace(b"V3.3.1", b"V3.2.1"))
    rows = "file,subject,age,sex,height\nold,A,12,F,150\nageless,B,,,\nsf6,C,12,F,150\n"
    (folder / "manifest.csv").write_text(rows)
    for _ in range(2):  # A rerun says it once, too.
        results = derive_study(str(folder), str(out), Settings()).set_index("test_id")
    assert list(results.index[results["flags"].str.contains("no_z_scores")]) == ["old"]
    assert results.reason["old"].count("3.3.1") == 1
    assert list(results.index[results.lci_z.notna() | results.frc_z.notna()]) == ["sf6"]
    visits = pd.read_csv(out / "visits.csv")
    assert list(visits.subject[visits.lci_z.notna() | visits.frc_z.notna()]) == ["C"]
    assert {"meets_consensus", "consensus_unmet", "scond_vt"} <= set(results)
