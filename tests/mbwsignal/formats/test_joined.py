import pytest

from mbwsignal import Settings, read_recording
from mbwsignal.formats.registry import read_joined
from tests.workbooks import workbook


def test_each_sheet_of_a_workbook_is_a_trial(tmp_path):
    first, second = (
        [["time", "flow", "SF6"], *([i / 100, flow, 4] for i in range(3))] for flow in (0.05, 0.06)
    )
    path = workbook(tmp_path / "t.xlsx", Notes=[["asleep"]], T1=first, T2=second)
    assert [read().flow_l_s[0] for read in read_joined(path, Settings())] == [0.05, 0.06]


@pytest.mark.parametrize(("before", "after"), [("59:59", "00:00"), ("23:59:59", "00:00:00")])
def test_a_clock_that_passes_the_hour_or_midnight_runs_on(tmp_path, before, after):
    times = [f"{second}.{ms:03}" for second in (before, after) for ms in range(1000)]
    (path := tmp_path / "t.csv").write_text(
        "time,flow,SF6\n" + "".join(f"{time},0.05,4\n" for time in times), "utf-8"
    )
    recording = read_recording(path)
    assert (recording.rate_hz, recording.flow_l_s.size) == (pytest.approx(1000), 2000)
    assert not read_joined(path, Settings())
