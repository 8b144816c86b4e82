import math

import numpy as np
import pytest
from scipy import stats

from mbwsignal.batch.people.pooling import pooled


def whole(lci, frc_ml=100.0):
    return {"status": "ok", "lci": lci, "frc_ml": frc_ml}


def part(lci, sd):
    fitted = {"lci": lci, "lci_log_sd": sd, "frc_ml": 100.0, "frc_log_sd": 0.01}
    return {"status": "incomplete"} | {f"trial_{name}": value for name, value in fitted.items()}


def reach(found):
    return math.log(found["lci_visit_hi"] / found["lci_visit"])


def test_complete_trials_give_their_geometric_mean_and_a_t_interval():
    found = pooled([whole(6), whole(7), whole(8, 125)])
    assert (found["lci_visit"], found["frc_visit_ml"]) == pytest.approx((336 ** (1 / 3), 107.7217))
    variance = (8 * 0.042**2 + 2 * np.log([6, 7, 8]).var(ddof=1)) / 10
    assert reach(found) == pytest.approx(stats.t(10).ppf(0.975) * math.sqrt(variance / 3))
    assert found["lci_visit_lo"] * found["lci_visit_hi"] == pytest.approx(found["lci_visit"] ** 2)


def test_an_incomplete_trial_counts_by_its_precision():
    found = pooled([whole(6), part(9, 0.042 * math.sqrt(3))])
    assert found["lci_visit"] == pytest.approx(6**0.8 * 9**0.2)
    assert (found["n_pooled"], found["n_partial"]) == (2, 1)


def test_extrapolations_of_one_lung_do_not_average_their_error_away():
    assert reach(pooled([part(7, 0.2)] * 8)) > 0.7 * 1.96 * 0.2 / math.sqrt(2)


def test_a_trial_with_no_estimate_is_left_out():
    assert pooled([whole(6), {"status": "rejected"}, part(math.nan, 1)])["n_pooled"] == 1
    assert math.isnan(pooled([{"status": "incomplete"}])["lci_visit"])
