import numpy as np
import pandas as pd
import pytest

from mbwsignal.formats.series_csv import read_series

K = np.arange(8)
GOOD = pd.DataFrame(
    {"test_id": "a", "k": K, "gas": 0.7**K, "cevgm": 40.0 * K, "cevtg": 100 * (1 - 0.7**K)}
)


def read(tmp_path, *tables, **options):
    pd.concat(tables).to_csv(tmp_path / "baby.csv", index=False, **options)
    return read_series(tmp_path / "baby.csv")


@pytest.mark.parametrize(
    "table", [GOOD, GOOD[::-1], GOOD.assign(gas=100 * GOOD.gas), GOOD.assign(remark="x")]
)
def test_order_percent_and_extra_columns_change_nothing(tmp_path, table):
    (entry,) = read(tmp_path, table, sep=";", decimal=",")
    assert entry.series.gas == pytest.approx(0.7**K)
    assert entry.series.cevgm == pytest.approx(40 * K)


def test_a_file_without_ids_is_one_test_named_after_it(tmp_path):
    (entry,) = read(tmp_path, GOOD.drop(columns="test_id").assign(subject="007"))
    assert (entry.test_id, entry.subject) == ("baby", "007")


def test_noise_at_either_end_is_legal(tmp_path):
    gas = [1.02, *GOOD.gas[1:-1], -0.002]
    assert read(tmp_path, GOOD.assign(gas=gas))[0].series.gas == pytest.approx(gas)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (GOOD.drop(3), "lacks breath 3"),
        (GOOD.drop(0), "starts at breath 1"),
        (pd.concat([GOOD, GOOD[2:3]]), "breath 2 twice"),
        (GOOD.assign(gas=GOOD.gas * 4), "gas is 4 at breath 0"),
        (GOOD.assign(gas=GOOD.gas.where(K != 2)), "gas is missing"),
        (GOOD.assign(cevgm=GOOD.cevgm / 1000, cevtg=GOOD.cevtg / 1000), "not litres"),
        (GOOD.assign(cevtg=GOOD.cevtg / 1000), "too little"),
        (GOOD.assign(cevtg=GOOD.cevtg * 0.04), "starting concentration"),
        (GOOD.assign(cevgm=40.0 * (K > 0)), "cumulative"),
        (GOOD.assign(cevgm=GOOD.cevtg, cevtg=GOOD.cevgm), "swapped"),
        (GOOD.assign(subject=["x"] * 4 + ["y"] * 4), "subjects 'x' and 'y'"),
    ],
)
def test_a_bad_test_is_explained_and_spares_the_others(tmp_path, bad, message):
    first, second = read(tmp_path, bad.assign(test_id="b"), GOOD)
    assert first.series is None
    assert message in first.error
    assert (second.error, second.series.n_breaths) == ("", 7)


def test_a_growing_file_gives_its_finished_lines(tmp_path):
    (tmp_path / "live.csv").write_text(GOOD.to_csv(index=False)[:-9], "utf-8", newline="")
    assert read_series(tmp_path / "live.csv", growing=True)[0].series.n_breaths == 6
