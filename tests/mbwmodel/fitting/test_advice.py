import os
from dataclasses import replace

import numpy as np
import pytest

from mbwmodel import Settings, advise, advise_file
from mbwmodel.fitting.advice import FileWatch
from mbwmodel.fitting.result import Trial, learn_calibration
from mbwsignal import (
    InputError,
    Series,
    derive_file,
    derive_series,
    simulate_series,
    simulate_study,
)
from mbwsignal.simulate import Breathing, Leak, Lung, Sigh, simulate_recording
from tests.generative import series_table

SERIES = simulate_series(subjects=1, seed=2)[0].series


def test_advice_goes_from_too_few_breaths_through_may_stop_to_complete():
    assert np.isnan(advise(SERIES.through(2)).lci)
    assert "under 1/10" in advise(SERIES.cut(1 / 4), 500).reason
    cut = SERIES.cut(1 / 10)
    loose, strict = (advise(cut, precision, model="volume") for precision in (15, 0.5))
    assert (loose.can_stop, strict.can_stop) == (True, False)
    assert (loose.use, loose.calibrated) == ("rescued", False)
    assert loose.breaths_left == pytest.approx(SERIES.n_breaths - cut.n_breaths, abs=2)
    assert loose.lci_lo < SERIES.standard().lci < loose.lci_hi
    done = advise(SERIES, 0.5)
    assert (done.can_stop, done.finished, done.breaths_left) == (True, True, 0)


def test_an_older_subject_may_stop_early_only_with_a_calibration(tmp_path):
    adult = Series(SERIES.gas, 30 * SERIES.cevgm, 30 * SERIES.cevtg).cut(1 / 20)
    assert not advise(adult, 500, prior="paper").can_stop
    tests = simulate_series("healthy", subjects=11)
    learnt = learn_calibration([Trial(test.series) for test in tests[1:]]).model_dump()
    series_table([("a", "s", tests[0].series.cut(1 / 20))]).to_csv(
        path := tmp_path / "a.csv", index=False
    )
    (plain,), (taught,) = (
        advise_file(path, 20, s) for s in (Settings(), Settings(learnt={"calibration": learnt}))
    )
    assert (plain.verdict, plain.use) == ("GO ON", "rough")
    assert (taught.verdict, taught.calibrated) == ("CAN STOP", True)


def test_gas_that_is_not_normalised_is_not_taken_for_a_finished_washout():
    with pytest.raises(InputError, match="starting concentration"):
        advise(Series(0.04 * SERIES.gas, SERIES.cevgm, SERIES.cevtg).through(8))


@pytest.mark.parametrize(
    ("gas", "cause"),
    [
        (0.04 + 0.96 * 0.8 ** np.arange(50), "flattens"),
        (0.8 ** np.arange(14) * np.where(np.arange(14) < 4, 1, 2), "leak"),
    ],
)
def test_a_series_is_judged_by_the_quality_rules(gas, cause):
    advice = advise(Series(gas, 30.0 * np.arange(gas.size), 100 * (1 - 0.8 ** np.arange(gas.size))))
    assert advice.verdict == "REPEAT"
    assert cause in advice.reason


def test_a_washout_that_has_not_begun_goes_on():
    assert [advise(SERIES.through(k)).verdict for k in range(4)] == ["GO ON"] * 4


def follow(path, content, cuts):
    """Let the file grow to each cut, in mid-line, whenever advice has been given."""
    path.write_bytes(content[: cuts[0]])
    found, sizes = [], iter([*cuts[1:], len(content)])
    for advice in advise_file(path, follow_s=5):
        found.append(advice)
        path.write_bytes(content[: next(sizes, len(content))])
    return found


def test_a_growing_series_is_followed_to_its_end(tmp_path):
    content = series_table([("a", "s", SERIES)]).to_csv(index=False).encode()
    ends = np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n"))
    found = follow(tmp_path / "live.csv", content, [ends[k + 2] - 9 for k in (2, 9, 15)])
    assert [advice.n_breaths for advice in found] == [2, 9, 15, SERIES.n_breaths]


@pytest.mark.slow
def test_a_growing_recording_is_followed_to_its_end(tmp_path):
    truth = simulate_study(tmp_path, 1, 1).iloc[0]
    content = (tmp_path / truth["file"]).read_bytes()
    found = follow(tmp_path / "live.txt", content, [int(len(content) * s) for s in (0.3, 0.75)])
    assert [advice.finished for advice in found] == [False, False, True]
    assert found[1].lci_lo < truth["lci"] < found[1].lci_hi


def test_a_good_washin_goes_on_until_its_washout_is_spoilt(tmp_path):
    made = simulate_recording(Lung(), Breathing(), artefacts=[Sigh(3)])
    lines = made.write(path := tmp_path / "a.txt").read_bytes().splitlines(keepends=True)
    verdicts = []
    for after_s in (-1, 0.7, 2, 10):
        path.write_bytes(b"".join(lines[: round(200 * (made.washout_start_s + after_s))]))
        verdicts += [advice.verdict for advice in advise_file(path)]
    assert verdicts == ["GO ON", "GO ON", "GO ON", "REPEAT"]


def test_a_foreign_file_is_an_error(tmp_path):
    (tmp_path / "notes.txt").write_text("Dear colleague", encoding="utf-8")
    with pytest.raises(InputError, match=r"notes\.txt"):
        list(advise_file(tmp_path / "notes.txt"))


def test_a_washout_spoilt_from_the_start_is_not_to_be_continued(tmp_path):
    path = simulate_recording(Lung(), Breathing(), artefacts=[Leak(2, 0.7)]).write(
        tmp_path / "a.txt"
    )
    (advice,) = advise_file(path)
    assert (advice.can_stop, advice.finished) == (False, True)


def test_a_slow_tail_that_passes_for_a_plateau_is_not_to_be_repeated():
    k = np.arange(40)
    gas = np.maximum(0.8**k, 0.04) * (1 + 0.01 * np.sin(2 * k))
    series = Series(gas, 30.0 * k, 100 * (1 - 0.8**k))
    first = next(n for n in k[1:] if derive_series(series.through(n)).status == "rejected")
    verdicts = [advise(series.through(first + n), 0.1).verdict for n in (4, 9)]
    assert verdicts == ["GO ON", "REPEAT"]


def test_a_test_that_has_ended_too_early_is_to_be_repeated(tmp_path):
    path = tmp_path / "a.csv"
    series_table([("a", "s", SERIES.cut(1 / 4))]).to_csv(path, index=False)
    assert [advice.verdict for advice in advise_file(path, follow_s=0.2)] == ["GO ON", "REPEAT"]
    os.utime(path, (0, 1e9))
    (advice,) = advise_file(path)
    assert (advice.verdict, "ended too early" in advice.reason) == ("REPEAT", True)
    watch = FileWatch(path, 10, Settings())  # On a drive whose clock is behind, the file grows.
    watch.look()
    series_table([("a", "s", SERIES.cut(1 / 5))]).to_csv(path, index=False)
    os.utime(path, (0, 1e9))
    assert watch.look().verdict == "GO ON"


def test_leave_to_stop_is_not_taken_back_when_the_interval_widens(tmp_path):
    series = SERIES.cut(1 / 10)
    n_breaths, asked = series.n_breaths, advise(series).precision_percent
    series_table([("a", "s", series)]).to_csv(path := tmp_path / "a.csv", index=False)
    watch = FileWatch(path, 1.02 * asked, Settings())
    assert watch.look().can_stop
    longer = SERIES.through(n_breaths + 1)
    longer = replace(longer, gas=np.append(series.gas, 0.93 * series.gas[-1]))  # It hardly falls.
    series_table([("a", "s", longer)]).to_csv(path, index=False)
    for advice in (watch.look(), advise(longer, asked)):
        assert (advice.can_stop, advice.precision_percent > 1.02 * asked) == (True, True)
    assert not advise(longer, 0.95 * asked).can_stop


def test_the_washin_is_followed_until_the_lung_is_full(tmp_path):
    made = simulate_recording(Lung(), Breathing())
    lines = made.write(path := tmp_path / "a.txt").read_bytes().splitlines(keepends=True)
    rows = derive_file(path).breaths
    washin, found = np.flatnonzero(rows["phase"] == 1), []
    for breath in (washin[0] - 2, washin[3], washin[-2]):
        path.write_bytes(b"".join(lines[: round(200 * (rows["end_s"][breath] + 0.4))]))
        found += advise_file(path)
    assert [advice.phase for advice in found] == ["air", "washin", "washin"]
    assert found[1].washin_percent == pytest.approx(
        100 * rows["end_tidal"][washin[3]] / 0.04, abs=3
    )
    assert ["washout can start" in advice.reason for advice in found] == [False, False, True]
    assert found[2].lci_lo < made.truth.lci < found[2].lci_hi


def test_the_figure_for_the_real_washout_is_its_standard_lci(external_data):
    (advice,) = advise_file(next(external_data.glob("real/B-*.txt")))
    assert (advice.verdict, advice.lci) == ("CAN STOP", pytest.approx(6.979, abs=0.002))
