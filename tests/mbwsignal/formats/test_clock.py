from datetime import datetime, timedelta

import numpy as np
import pytest

from mbwsignal import InputError, read_recording
from tests.workbooks import workbook

FLOW = [-1000, 0.5, -2, 3, 4, 5]
MIDNIGHT, ONE = datetime(2024, 3, 14), datetime(2024, 3, 13, 13)


def moments(turn):
    """Six samples at 200 Hz, of which the third is at ``turn``."""
    return [turn + timedelta(milliseconds=5 * n) for n in range(-2, 4)]


@pytest.mark.parametrize("turn", [MIDNIGHT, ONE])
@pytest.mark.parametrize(
    ("header", "stamp", "separator", "dated"),
    [
        ("Time", "{t:%Y-%m-%d %H:%M:%S}.{ms:03}", ",", True),
        ("Time", "{t:%Y-%m-%d %H:%M:%S}.{ms:03}", " ", True),
        ("Timestamp (UTC)", "{t:%Y-%m-%dT%H:%M:%S.%f}Z", ",", True),
        ("Time [ms]", "{t:%Y-%m-%dT%H:%M:%S}.{ms:03}-05:00", "\t", True),
        ("Date Time", "{t:%d.%m.%Y %H:%M:%S},{ms:03}", ";", True),
        ("Time", '"{t:%m/%d/%Y %I:%M:%S}.{ms:03} {t:%p}"', ",", True),
        ("Time", "{t:%d %b %Y %H:%M:%S}.{ms:03}", ",", True),
        ("Date;Time", "{t:%d.%m.%Y;%H:%M:%S}:{ms:03}", ";", True),
        ("Date Time", "{t:%Y-%m-%d %H:%M:%S}.{ms:03}", " ", True),
        ("Time", "{t:%H:%M:%S}:{ms:03}", ";", False),
        ("Time", "{t:%H:%M:%S}:{ms}", ",", False),
    ],
)
def test_a_clock_gives_the_rate_and_the_start(tmp_path, turn, header, stamp, separator, dated):
    rows = [[header, "Flow[mL/s]", "SF6"]]
    for moment, flow in zip(moments(turn), FLOW, strict=True):
        cell = str(flow).replace(".", ",") if separator == ";" else str(flow)
        rows.append([stamp.format(t=moment, ms=moment.microsecond // 1000), cell, "4"])
    (tmp_path / "t.txt").write_text("".join(separator.join(row) + "\n" for row in rows), "utf-8")
    found = read_recording(tmp_path / "t.txt")
    assert (found.rate_hz, found.gaps_s) == (200, ())
    assert 1000 * found.flow_l_s == pytest.approx(FLOW)
    began = (turn - timedelta(seconds=1)).isoformat()
    assert found.processing.get("recorded") == (began if dated else None)


def test_a_workbook_may_hold_dates_and_times(tmp_path):
    rows = [["Time", "Flow", "SF6"], *([moment, 1, 4] for moment in moments(MIDNIGHT))]
    found = read_recording(workbook(tmp_path / "t.xlsx", S=rows))
    assert (found.rate_hz, found.flow_l_s.size) == (200, 6)
    assert found.processing["recorded"] == "2024-03-13T23:59:59"


def test_a_date_in_doubt_does_not_say_when_the_test_was_made(tmp_path):
    rows = "".join(f"03/04/2024 09:30:00.00{n},{n or 'NA'},4\n" for n in (0, 4, 8))
    (tmp_path / "t.csv").write_text(f"Time,Flow,SF6\n{rows}", "utf-8")
    assert "recorded" not in read_recording(tmp_path / "t.csv").processing


def test_a_code_far_outside_its_signal_is_a_missing_sample(tmp_path):
    flow, mass = [-60, -99, 0, 30, 60, 90], [29, 30, 31, -999, 33, 34]
    rows = "".join(f"{5 * n},{q},{m}\n" for n, (q, m) in enumerate(zip(flow, mass, strict=True)))
    (tmp_path / "t.csv").write_text(f"Time,Flow [mL/s],MM\n{rows}", "utf-8")
    found = read_recording(tmp_path / "t.csv")
    assert found.molar_mass_g_mol == pytest.approx(np.arange(29, 35))
    assert (1000 * found.flow_l_s, len(found.gaps_s)) == (pytest.approx(flow), 1)


def test_samples_that_are_uncalculated_formulas_are_refused(tmp_path):
    rows = [["Time", "Flow", "SF6"], *([5 * n, "=1/2" if n == 1 else 1, 4] for n in range(4))]
    with pytest.raises(InputError, match="line 3: flow is a formula with no stored value"):
        read_recording(workbook(tmp_path / "t.xlsx", S=rows))
