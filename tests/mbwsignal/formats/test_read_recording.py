from dataclasses import replace

import numpy as np
import pytest

import mbwsignal
from mbwsignal import InputError, Recording, Settings, derive_file, read_recording
from mbwsignal.simulate import SideStream
from tests.mbwsignal.washouts import A_FILE, B_FILE, adult, findings

DEAD_SPACE = Settings(signal={"pre_ml": 24, "post_ml": 22})


def as_lungsim_writes(made):
    columns = made.columns | {"Flow": made.columns["Flow_BTPS"]}
    names = "Time", "Flow", "O2", "CO2", "MMss", "SampleFlow"
    chosen = {name: columns[name] for name in names}
    return replace(made, columns=chosen, decimals=(0, 6, 4, 4, 4, 7), settings="")


def test_an_a_file_is_read_as_it_stands(tmp_path):
    made = adult(SideStream())
    recording = read_recording(str(made.write(tmp_path / A_FILE)))
    assert (recording.corrected, recording.tracer, recording.tracer_gas) == (False, None, "N2")
    assert np.allclose(recording.flow_l_s, made.columns["Flow"], atol=1e-6)
    assert np.allclose(100 * recording.side_stream.o2, made.columns["O2"], atol=1e-4)
    assert recording.side_stream.device.o2_delay_s == 0.62


@pytest.mark.parametrize("name", [B_FILE, A_FILE, "renamed.txt"])
@pytest.mark.parametrize("tracer", ["N2", "SF6"])
def test_lungsims_b_file_is_not_corrected_again_whatever_its_name(tmp_path, tracer, name):
    made = adult(SideStream(tracer, raw=False))
    found = derive_file(as_lungsim_writes(made).write(tmp_path / name), DEAD_SPACE)
    assert (found.processing["format"], found.processing["tracer"]) == ("spiroware-b", tracer)
    assert findings(found) == {"header_defaults"}
    assert found.outcomes["frc_ml"] == pytest.approx(made.truth.frc_ml, rel=0.005)


def test_an_a_file_that_is_named_as_a_b_file_is_still_corrected(tmp_path):
    path = adult(SideStream()).write(tmp_path / B_FILE)
    assert not read_recording(path).corrected
    with pytest.raises(InputError, match="raw signals, so its format is spiroware-a"):
        read_recording(path, Settings(input={"format": "spiroware-b"}))


def test_the_real_file_in_lungsims_layout_gives_spirowares_results(tmp_path, external_data):
    real = next(external_data.glob("real/B-*Set3.txt"))
    table = np.loadtxt(real, skiprows=1, usecols=(0, 1, 2, 3, 5, 6))
    header = "Time\tFlow\tO2\tCO2\tMMss\tSampleFlow"
    np.savetxt(tmp_path / "x.txt", table, "%.6f", "\t", header=header, comments="")
    found = derive_file(tmp_path / "x.txt", DEAD_SPACE).outcomes
    assert [found["frc_ml"], found["lci"]] == pytest.approx([3745, 6.979], rel=1e-3)


def test_a_b_file_with_its_tracer_needs_no_other_gas(tmp_path):
    made = adult(SideStream(raw=False))
    columns = {name: made.columns[name] for name in ("Time", "Flow_BTPS", "N2")}
    found = derive_file(replace(made, columns=columns, decimals=(0, 6, 4)).write(tmp_path / "b"))
    assert found.outcomes["frc_ml"] == pytest.approx(made.truth.frc_ml, rel=0.005)


def test_a_breath_table_is_no_recording(fixtures):
    with pytest.raises(InputError, match=r"breath-table\.txt is a per-breath table"):
        read_recording(fixtures / "recordings" / "breath-table.txt")


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: read_recording(None), "path"),
        (lambda: read_recording("a.txt", {"pre_ml": 4}), "settings"),
        (lambda: mbwsignal.derive_recording("a.txt"), "recording"),
        (lambda: mbwsignal.derive_series([1, 0.5]), "series"),
        (lambda: mbwsignal.derive_study(3, "out"), "inputs"),
        (lambda: mbwsignal.derive_study([None], "out"), "input"),
        (lambda: mbwsignal.derive_study("in", "out", jobs="2"), "jobs"),
        (lambda: Recording("fast", [0, 1], [0, 0]), "rate_hz"),
        (lambda: Recording(100, [0, 1], [0, 0], pre_ml="4"), "pre_ml"),
        (lambda: Settings(signal={"pre_ml": -1}), "pre_ml"),
        (lambda: Settings(sigh_ratio=2), r"sigh_ratio under \[quality\]"),
        (lambda: Settings.load(3), "path"),
    ],
)
def test_nonsense_is_refused_by_name(call, named):
    with pytest.raises(InputError, match=named):
        call()
