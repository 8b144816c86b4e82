import numpy as np
import pytest
from scipy import optimize

from mbwmodel import fit_subjects
from mbwmodel.fitting.priors import PAPER_PRIOR
from tests.generative import gas_curve, paper_series, series_file

pytestmark = pytest.mark.usefixtures("short_runs")


def test_each_subject_gets_one_result_from_all_its_trials(tmp_path):
    rng, tests = np.random.default_rng(5), []
    betas = np.array(PAPER_PRIOR.mean) * rng.lognormal(
        0, [0.02, 0.05, 0.05, 0.25, 0.05, 0.2], (8, 6)
    )
    for i, beta in enumerate(betas):
        for j, fraction in enumerate((1 / 40, 1 / 10)):
            own = beta * rng.lognormal(0, 0.02, 6)
            tests.append((f"{i}_{j}", f"s{i}", paper_series(rng, own, fraction=fraction)))
    table = fit_subjects(series_file(tmp_path, tests), tmp_path)
    assert table[["n_tests", "n_incomplete"]].drop_duplicates().to_numpy().tolist() == [[2, 1]]
    assert table["frc_model_ml"].to_numpy() == pytest.approx(betas[:, 3], rel=0.07)
    assert (
        np.sum((table["frc_model_ml_lo"] < betas[:, 3]) & (betas[:, 3] < table["frc_model_ml_hi"]))
        >= 7
    )


@pytest.mark.slow
def test_a_subjects_outcomes_hold_when_its_trials_differ_in_depth_of_breathing(tmp_path):
    """Deeper breaths wash the same lung out faster."""
    rng, tests = np.random.default_rng(8), []
    betas = np.array(PAPER_PRIOR.mean) * rng.lognormal(0, [0, 0, 0, 0.2, 0, 0.2], (8, 6))
    for i, beta in enumerate(betas):
        for j, depth in enumerate(rng.permutation([0.7, 1.4])):
            own = beta * [1, depth, depth, 1, depth, depth]
            tests.append((f"{i}_{j}", f"s{i}", paper_series(rng, own)))
    table = fit_subjects(series_file(tmp_path, tests), tmp_path)
    assert np.mean(table["frc_model_ml"] / betas[:, 3]) == pytest.approx(1, abs=0.025)
    theta = optimize.brentq(lambda k: gas_curve(betas[0], k) - 1 / 40, 1, 100)
    lci = theta * betas[:, 5] / betas[:, 3]
    assert np.mean(table["lci_model"] / lci) == pytest.approx(1, abs=0.025)
