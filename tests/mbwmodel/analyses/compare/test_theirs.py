import pytest

from mbwmodel.analyses.compare.theirs import read_theirs
from mbwsignal import InputError


def read(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    return read_theirs(tmp_path / "t.csv", None)[0]


@pytest.mark.parametrize(
    "text",
    [
        "Datei;FRC [Liter];LCI 2.5% norm.\na;0,12;7\nb;failed;-",
        "Test,FRC (mL BTPS),LCI (1/40)\na,120,7\nb,n.d.,#DIV/0!",
        "file,Date,FRC,LCI,Pre\na,2024-03-01,120,7,4\n,rejected,rejected,rejected,rejected",
        "file,FRC (L),LCI\na,0.12,7\nb,999,999\nc,-99,-99\nd,0.1,99\ne,999,7",
    ],
)
def test_a_table_as_kept_gives_its_results_and_skips_a_failed_trial(tmp_path, text):
    table = read(tmp_path, text)
    assert table[["file", "frc_ml", "lci"]].dropna().to_numpy().tolist() == [["a", 120, 7]]


@pytest.mark.parametrize(("unit", "value"), [("l", 120), ("mL", 0.12)])
def test_a_unit_that_no_lung_fits_is_refused(tmp_path, unit, value):
    with pytest.raises(InputError, match=r"line 2: FRC .* Correct the unit"):
        read(tmp_path, f"file,FRC ({unit}),LCI\na,{value},7\n")
