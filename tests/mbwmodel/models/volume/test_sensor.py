"""The volume model on tracer that comes from molar mass."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mbwmodel import fit_series
from mbwmodel.cli import app
from mbwmodel.models.volume import kernels, sensor
from mbwsignal import Series
from mbwsignal.core.series import SensorDoubt
from tests.mbwmodel import densities

DOUBT = SensorDoubt(0.004, 0.7, 0.003, 0.0)
VOLUME = 30.0 * np.arange(40)
TRUE_GAS = np.exp(-0.75 * VOLUME / 130)  # 1/40 is passed at breath 22.
TRUE_LCI = VOLUME[22] / 130


def sensed(errors):
    """One mixed space of 130 mL, with these errors in GAS and in all of its alveolar gas."""
    errors = np.append(0, errors)
    cevgm = VOLUME + np.random.default_rng(0).normal(0, 0.01, VOLUME.size) * (VOLUME > 0)
    cevtg = 130 * (1 - TRUE_GAS) + 0.82 * 30 * np.cumsum(errors)
    return Series(TRUE_GAS + errors, cevgm, cevtg, DOUBT)


@pytest.mark.parametrize("name", [name for name in densities.CASES if name.startswith("volume")])
def test_the_fast_engines_density_is_scipys(name):
    case = densities.CASES[name]()
    data = case.data | ({} if case.data["molar_mass"] else {"doubt": np.empty(0)})
    seen = kernels.Observed(*(data.get(name, np.empty(0)) for name in kernels.Observed._fields))
    z = np.tile(case.points().T, 60)  # More than two of the filter's blocks, and a part of one.
    z[6] /= 2  # Stan's logit of the background is twice the engine's atanh.
    kernels.log_density(z, seen, found := np.empty(300))
    assert np.ptp(found - np.tile([case.expected(q) for q in case.points()], 60)) < 1e-5


def test_the_sampled_coordinates_and_the_priors_are_inverses():
    u = np.random.default_rng(0).normal(0, 3, (9, 200))
    assert kernels.unbounded(kernels.sampled(u)) == pytest.approx(u, abs=1e-7)


def test_drawn_errors_follow_gaussian_conditioning():
    curve, n = TRUE_GAS[1:25], 20_000
    gas = curve + 0.006 * np.sin(np.arange(24) / 4)
    lasting = densities.sensor_covariance(0 * curve, 0, DOUBT) - 0.1 * 0.004**2 * np.eye(24)
    gain = lasting @ np.linalg.inv(densities.sensor_covariance(curve, 0.03, DOUBT))
    arguments = np.tile(curve[:, None], n), np.full(n, 0.03), np.array([0.004, 0.7, 0.003])
    drawn = sensor.draw_errors(gas, *arguments, np.random.default_rng(0))
    assert drawn.mean(axis=1) == pytest.approx(gain @ (gas - curve), abs=1.5e-4)
    assert np.cov(drawn) == pytest.approx(lasting - gain @ lasting, abs=6e-7)


@pytest.mark.parametrize("engine", ["fast", "stan"])
def test_a_low_baseline_does_not_make_lci_falsely_normal(engine):
    series = sensed(-0.008 + np.random.default_rng(1).normal(0, 0.002, 39))
    assert series.standard().end_breath <= 20
    posterior = fit_series(series, model="volume", engine=engine)
    assert posterior.converged
    assert posterior.interval()[0] < TRUE_LCI < posterior.interval()[2]
    assert posterior.interval("frc_model_ml")[1] == pytest.approx(130, rel=0.015)
    assert series.standard().frc_ml < 0.97 * 130


def test_doubt_about_the_scale_widens_frc_by_as_much():
    series = sensed(np.random.default_rng(1).normal(0, 0.002, 39))
    plain, doubted = (
        np.log(fit_series(s, model="volume", engine="fast").draws["frc_model_ml"]).var()
        for s in (series, replace(series, doubt=replace(DOUBT, scale_sd=0.05)))
    )
    assert doubted - plain == pytest.approx(0.05**2, rel=0.1)


def test_the_main_job_on_the_real_sensor(real_sensor, tmp_path):
    options = ["--pre-ml", "24", "--post-ml", "22", "--model", "volume", "-o", str(tmp_path)]
    app(["run", str(real_sensor / "sensor-sf6.txt"), *options], standalone_mode=False)
    row = pd.read_csv(tmp_path / "results.csv").iloc[0]
    assert (row["status"], row["converged"]) == ("ok", True)
    assert row["frc_model_ml"] == pytest.approx(3745, rel=0.03)
    assert row["lci_model_lo"] < 6.98 < row["lci_model_hi"] < 1.5 * row["lci_model_lo"]
