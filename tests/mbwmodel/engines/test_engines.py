from dataclasses import replace

import numpy as np
import pytest

from mbwmodel import fit_series
from mbwmodel.engines import diagnostics, nuts
from mbwmodel.engines.runtimes.embedded import Stanli
from mbwmodel.fitting.method import Method
from mbwmodel.models.paper.model import PaperTarget
from mbwsignal.formats.series_csv import read_series
from tests.generative import gas_curve, reference
from tools import sbc

SERIES, POINTS = reference()


@pytest.mark.parametrize("engine", ["stan", "fast"])
@pytest.mark.parametrize("prior", ["diffuse", "paper"])
@pytest.mark.parametrize("test_id", SERIES)
def test_the_reference_posteriors_are_reproduced(test_id, prior, engine):
    posterior = fit_series(SERIES[test_id], prior=prior, engine=engine)
    assert posterior.converged
    assert "prior_conflict" not in posterior.flags
    for outcome, points in POINTS.loc[test_id, prior].iterrows():
        error = np.abs(posterior.interval(outcome) / points.to_numpy() - 1)
        assert (error < [0.03, 0.01, 0.03]).all(), outcome


@pytest.mark.slow
def test_stans_last_attempt_gives_separate_modes_their_mass(monkeypatch):
    monkeypatch.setattr(nuts, "_ATTEMPTS", nuts._ATTEMPTS[-1:])
    posterior = fit_series(SERIES["t5_to_40"], prior="paper", engine="stanli")
    assert posterior.converged
    for outcome, points in POINTS.loc["t5_to_40", "paper"].iterrows():
        error = np.abs(posterior.interval(outcome) / points.to_numpy() - 1)
        assert (error < [0.03, 0.01, 0.03]).all(), outcome


@pytest.mark.parametrize("fraction", [1 / 40, 1 / 10, 1 / 3])
@pytest.mark.slow
def test_the_truth_ranks_uniformly_among_the_fast_engines_draws(fraction):
    ranks, unconverged = sbc.ranks("paper", fraction, 80, seed=1)
    assert sbc.uniformity(ranks, bins=5).min() > 0.001
    assert unconverged < 0.03


# Under ar1, the limits of one Stan fit have a Monte Carlo SD of 1.3%.
@pytest.mark.parametrize(("model", "seeds"), [("ar1", 4), ("cumulative", 1), ("volume", 1)])
@pytest.mark.slow
def test_the_engines_agree_on_the_other_models(model, seeds):
    def interval(engine):
        fits = [
            fit_series(SERIES["t2_to_10"], model=model, engine=engine, seed=seed + 1)
            for seed in range(seeds)
        ]
        assert all(fit.converged for fit in fits)
        return np.mean([fit.interval() for fit in fits], axis=0)

    assert interval("stan") == pytest.approx(interval("fast"), rel=0.03)


def test_a_ridge_towards_a_tiny_slow_part_gets_its_mass(fixtures):
    """Against quadrature, with σ's prior taken as flat, which it is at this noise."""
    (entry,) = read_series(fixtures / "small-slow-part.csv")
    slow_rates = np.linspace(0.001, 0.119, 60)
    weight, slow, fast = np.ix_(
        np.linspace(0.002, 0.998, 250), slow_rates, np.linspace(0.105, 0.17, 130)
    )
    squares = sum(
        np.log(gas_curve((weight, slow, fast), k) / gas) ** 2
        for k, gas in enumerate(entry.series.gas)
    )
    mass = (weight * (1 - weight) * (slow < fast) * squares ** (-entry.series.n_breaths / 2)).sum(
        axis=(0, 2)
    )
    draws = [fit_series(entry.series, engine="fast", seed=seed).draws["beta1"] for seed in range(5)]
    expected = mass[slow_rates < 0.02].sum() / mass.sum()
    assert np.mean(np.array(draws) < 0.02) == pytest.approx(expected, abs=0.03)


def test_the_seed_alone_decides_the_draws():
    one, same, other = (fit_series(SERIES["t1_to_10"], seed=seed).draws for seed in (5, 5, 6))
    np.testing.assert_array_equal(one["lci_model"], same["lci_model"])
    assert not np.array_equal(one["lci_model"], other["lci_model"])


def test_starved_runs_get_more_and_are_marked_if_that_is_not_enough(monkeypatch):
    starved = PaperTarget.effort._replace(particles=4, components=1, most_moves=1)
    monkeypatch.setattr(PaperTarget, "effort", starved)
    posterior = fit_series(SERIES["t5_to_40"], prior="paper", engine="fast")
    assert (posterior.converged, posterior.provenance["attempts"]) == (False, 3)
    assert "not_converged" in posterior.flags


class Astray(Stanli):
    """Chains that mix perfectly, in the wrong place."""

    def sample(self, program, data, names, run):
        chains = super().sample(program, data, names, run)
        return replace(
            chains, variables=chains.variables | {"beta5": 1.05 * chains.variables["beta5"]}
        )


def test_stan_chains_with_clean_diagnostics_in_the_wrong_place_are_marked(monkeypatch):
    monkeypatch.setattr(nuts, "_ATTEMPTS", nuts._ATTEMPTS[:1])
    posterior = Method(runtime=Astray()).fit(SERIES["t1_to_40"])
    assert not posterior.converged
    assert "disagrees" in posterior.flags["not_converged"]


def test_a_search_that_is_off_is_repeated_and_stans_good_chains_are_kept(monkeypatch):
    sample = PaperTarget.sample

    def off_when_small(self, effort, rng):
        z, unmoved = sample(self, effort, rng)
        z[5] += 0.02 * (effort.particles == self.effort.particles)  # The log of β5.
        return z, unmoved

    monkeypatch.setattr(PaperTarget, "sample", off_when_small)
    posterior = fit_series(SERIES["t1_to_40"], engine="stanli")
    assert (posterior.converged, posterior.provenance["attempts"]) == (True, 1)


def test_disagreement_between_runs_measures_their_effective_size():
    rng = np.random.default_rng(0)
    draws = np.repeat(rng.normal(size=(300, 4, 50)), 20, axis=2)  # 200 distinct draws.
    assert 1 / np.mean(1 / diagnostics.of_runs(draws).ess) == pytest.approx(200, rel=0.15)


@pytest.mark.parametrize("diagnose", [diagnostics.of_runs, diagnostics.of_chains])
def test_nan_divergences_and_a_stray_chain_each_fail(diagnose):
    good = np.random.default_rng(0).normal(size=(2, 4, 1000))
    broken = good.copy()
    broken[1, 2, 3] = np.nan
    assert not diagnose(good, 0).problems
    assert diagnose(good, 50).problems
    assert diagnose(broken, 0).problems
    assert diagnose(good + np.array([0, 0, 0, 1])[:, None], 0).problems
