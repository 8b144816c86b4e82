import json
import shutil
from dataclasses import fields, replace

import h5py
import numpy as np
import pytest
import stanli

from mbwmodel import stan_data, stan_folder
from mbwsignal import InputError, SensorDoubt, Series, Study, derive_study, simulate_study
from mbwsignal.study import series_digest

TEST = "S001_T1"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stan-data")
    simulate_study(folder / "in", subjects=1, trials=1)
    shutil.copy(folder / f"in/{TEST}.txt", folder / "in/S002_T1.txt")
    derive_study(folder / "in", folder / "out", jobs=1)
    return folder / "out"


@pytest.fixture(scope="module")
def series(out):
    with Study(out) as study:
        return study.series(TEST)


@pytest.mark.parametrize("program", ["volume", "volume_washin", "paper", "ar1", "cumulative"])
def test_each_shipped_program_takes_its_data_as_json(out, program, tmp_path):
    (tmp_path / "data.json").write_text(json.dumps(stan_data(program, out, TEST)), encoding="utf-8")
    model = stanli.Model(stan_file=stan_folder() / f"{program}.stan", data=tmp_path / "data.json")
    assert np.isfinite(model.log_prob_grad(np.full(model.n_unconstrained, -0.5))[0])


def test_the_volume_programs_get_the_stored_errors_and_the_washin(out):
    data = stan_data("volume_washin", out, TEST)
    with h5py.File(out / "study.h5") as file:
        for group, prefix, step in (("series", "", 1), ("washin", "washin_", 2)):
            stored = file[f"tests/{TEST}/{group}"]
            sd, memory, baseline = (stored.attrs[field.name] for field in fields(SensorDoubt)[:3])
            assert data[f"{prefix}doubt"] == pytest.approx([sd, memory**step, baseline])
            assert (
                data[f"{prefix}gas"]
                == stored["gas"][step::step][: len(data[f"{prefix}gas"])].tolist()
            )
    alone = stan_data("volume", out, TEST)
    assert (alone["molar_mass"], alone["doubt"]) == (1, data["doubt"])
    assert not any(name.startswith("washin") for name in alone)


def test_a_series_rebuilt_from_the_file_with_its_errors_is_the_studys(out, series):
    def rebuilt(group):
        doubt = SensorDoubt(*(group.attrs[field.name] for field in fields(SensorDoubt)))
        return Series(group["gas"], group["cevgm"], group["cevtg"], doubt)

    with h5py.File(out / "study.h5") as file:
        test = file[f"tests/{TEST}"]
        again = replace(rebuilt(test["series"]), washin=rebuilt(test["washin"]))
    assert series_digest(again) == series_digest(series)
    with Study(out) as study:
        assert stan_data("volume_washin", again) == stan_data("volume_washin", study, TEST)


def test_the_supplements_data_stop_before_a_value_with_no_logarithm(series):
    gas = series.gas.copy()
    gas[15] = -0.001
    data = stan_data("supplement", replace(series, gas=gas), prior="paper")
    assert (data["M"], data["k"], data["gas"]) == (15, list(range(15)), gas[:15].tolist())
    assert (data["mu"][3], data["Sigma"][3][3]) == pytest.approx((124.3, 18.27**2))  # Table 1.
    assert "mu" not in stan_data("supplement", series)


def test_what_a_program_cannot_take_is_refused_with_a_remedy(out, series):
    spoilt = replace(series, needs_washin=True)
    for arguments, options, told in [
        (("two_level", series), {}, "Choose from ar1"),
        (("volume", out), {}, "give its test_id"),
        (("volume", out, "nobody"), {}, "nobody"),
        (("volume", out, "S002_T1"), {}, f"S002_T1 cannot be modelled.*{TEST}"),  # Its copy.
        (("volume", series, TEST), {}, "Leave out test_id"),
        (("volume", [1, 0.5]), {}, "source is of type list"),
        (("volume", series), {"prior": "paper"}, "mbw prior --model volume"),
        (("volume", spoilt), {}, "Use the program volume_washin"),
        (("supplement", spoilt), {}, "Use the program volume_washin"),
        (("supplement", series.through(3)), {}, "Record a longer washout"),
        (("volume_washin", replace(series, washin=None)), {}, "no usable wash-in"),
    ]:
        with pytest.raises(InputError, match=told):
            stan_data(*arguments, **options)
