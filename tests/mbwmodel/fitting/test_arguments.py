import numpy as np
import pytest

import mbwsignal
from mbwmodel import (
    Calibration,
    Prior,
    advise,
    advise_file,
    assess_agreement,
    export_study,
    fit_series,
    fit_study,
    fit_subjects,
    learn_prior,
    run_study,
    shorten_study,
)  # fmt: skip
from mbwmodel.engines.runtimes.choice import choose_runtime
from mbwsignal import InputError
from tests.generative import reference

SERIES = reference()[0]["t1_to_10"]
NONSENSE = {
    "series is of type list": lambda: fit_series([1, 0.5]),
    "seed is 1.5": lambda: fit_series(SERIES, seed=1.5),
    "seed is None": lambda: fit_series(SERIES, seed=None),
    "seed is -1": lambda: fit_subjects("in", "out", seed=-1),
    "no model Paper": lambda: advise(SERIES, model="Paper"),
    "no engine slow.*fast": lambda: fit_series(SERIES, engine="slow"),
    "fast is no Stan engine": lambda: choose_runtime("fast"),
    "prior is of type NoneType": lambda: fit_series(SERIES, prior=None),
    "calibration is True": lambda: fit_series(SERIES, calibration=True),
    "precision_percent is nan": lambda: advise(SERIES, np.nan),
    "follow_s is -1": lambda: advise_file("in", follow_s=-1),
    "Give a mbwmodel.Settings": lambda: run_study(["in"], "out", mbwsignal.Settings()),
    "out is None": lambda: export_study("in", None),
    "jobs is 0": lambda: fit_study("in", "out", jobs=0),
    "progress is True": lambda: fit_study("in", "out", progress=True),
    "No prior is learnt for ar1": lambda: learn_prior("in", "out", model="ar1"),
    "holdout is 50": lambda: learn_prior("in", "out", holdout=50),
    "models is 'volume'. Give a list": lambda: shorten_study("in", "out", models="volume"),
    "models is empty": lambda: shorten_study("in", "out", models=[]),
    "share is 1": lambda: shorten_study("in", "out", share=1),
    "columns is 'abcd'": lambda: assess_agreement("in", "out", columns="abcd"),
    "has no lci.*lci_model": lambda: fit_series(SERIES, engine="fast").interval("lci"),
    "n is 0": lambda: fit_series(SERIES, engine="fast").curves(0),
    "path is of type int": lambda: Prior.read(3),
}


@pytest.mark.parametrize("message", NONSENSE)
def test_nonsense_is_refused_by_name_before_anything_is_written(message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        NONSENSE[message]()
    assert not list(tmp_path.iterdir())


def test_numpys_numbers_are_numbers():
    assert advise(SERIES, np.float32(12), seed=np.int64(2)) == advise(SERIES, 12, seed=2)


@pytest.mark.parametrize(("kind", "name"), [(Prior, "prior"), (Calibration, "calibration")])
def test_a_path_may_be_a_string(fixtures, tmp_path, kind, name):
    stored = kind.read(f"{fixtures}/formats/v1/{name}.json")
    stored.write(f"{tmp_path}/copy.json")
    assert kind.read(tmp_path / "copy.json") == stored
