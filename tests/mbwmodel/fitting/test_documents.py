import json

import numpy as np
import pytest

from mbwmodel import Calibration, Prior, fit_series
from mbwmodel.fitting.priors import PAPER_PRIOR
from mbwsignal import InputError, simulate_series


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "newer mbw"),
        ({"format_version": "two"}, "format_version: .*integer"),
        ({"format_version": 0}, "format_version: "),
        ({"format": "other"}, "does not say"),
        ({"sd": [1, 1, 1, 1, 1, -1]}, "positive"),
        ({"mean": [1, 2]}, "6 numbers"),
        ({"correlation": (2 * np.eye(6) - 1).tolist()}, "positive definite"),
    ],
)
def test_a_damaged_prior_file_is_refused_by_name(tmp_path, change, message):
    path = tmp_path / "mine.json"
    path.write_text(json.dumps(PAPER_PRIOR.model_dump() | change), encoding="utf-16")
    with pytest.raises(InputError, match=f"mine.json.*{message}"):
        Prior.read(path)


@pytest.mark.parametrize(("kind", "name"), [(Prior, "prior"), (Calibration, "calibration")])
def test_a_json_tool_that_sorts_the_keys_leaves_the_digest_alone(fixtures, tmp_path, kind, name):
    stored = fixtures / "formats" / "v1" / f"{name}.json"
    content = json.loads(stored.read_text()) | {"format_version": "1"}
    (tmp_path / "sorted.json").write_text(json.dumps(content, sort_keys=True))
    assert kind.read(tmp_path / "sorted.json").digest == kind.read(stored).digest


def test_priors_and_calibrations_of_format_1_still_serve(fixtures):
    folder, test = fixtures / "formats" / "v1", simulate_series("uneven-infant", 1, seed=77)[0]
    calibration = Calibration.read(folder / "calibration.json")
    volume = {"model": "volume", "prior": folder / "prior-volume.json", "calibration": calibration}
    for how, flag in (({"prior": folder / "prior.json"}, "uncalibrated"), (volume, "calibrated")):
        posterior = fit_series(test.series.cut(1 / 10), engine="fast", **how)
        assert list(posterior.flags) == [flag]
        assert posterior.interval()[1] == pytest.approx(test.truth.lci, rel=0.1)
