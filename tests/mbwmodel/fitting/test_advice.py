import numpy as np
import pytest

from mbwmodel import advise, advise_file
from mbwsignal import InputError, Series, simulate_series, simulate_study
from mbwsignal.simulate import Breathing, Leak, Lung, Sigh, simulate_recording
from tests.generative import series_table

SERIES = simulate_series(subjects=1, seed=2)[0].series


def test_advice_goes_from_too_few_breaths_through_may_stop_to_complete():
    assert np.isnan(advise(SERIES.through(2)).lci)
    assert "Too early" in advise(SERIES.cut(1 / 4), 500).reason
    cut = SERIES.cut(1 / 10)
    loose, strict = (advise(cut, precision, model="volume") for precision in (15, 0.5))
    assert (loose.can_stop, strict.can_stop) == (True, False)
    assert "Uncalibrated" in loose.reason
    assert loose.breaths_left == pytest.approx(SERIES.n_breaths - cut.n_breaths, abs=2)
    assert loose.lci_lo < SERIES.standard().lci < loose.lci_hi
    done = advise(SERIES, 0.5)
    assert (done.can_stop, done.finished, done.breaths_left) == (True, True, 0)


def test_a_test_that_conflicts_with_its_prior_may_not_stop():
    adult = Series(SERIES.gas, 30 * SERIES.cevgm, 30 * SERIES.cevtg).cut(1 / 20)
    assert not advise(adult, 500, prior="paper").can_stop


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
