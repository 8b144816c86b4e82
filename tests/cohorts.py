"""Tables of trials and visits drawn from the cohort model, with known effects and SDs."""

import numpy as np
import pandas as pd

from mbwsignal.visits.change import NO_CHANGE

SDS = {"trial": 0.057, "visit": 0.04, "subject": 0.06}


def cohort(rng, trials, visits=1, ratio=1.1, spoilt=0.0, error=0.03, sds=SDS):
    """Tables like `Study.results()` and `Study.visits()`. `trials` has a count for each subject.

    Every other subject smokes, which multiplies LCI by `ratio`. FRC rises by 20% a kilogram.
    A share `spoilt` of the trials is rescued, with an `error` that is 70% shared within a visit.
    """
    tests, people = [], []
    for s, count in enumerate(trials):
        own = rng.normal(0, sds["subject"], 2)
        for v in range(np.resize(visits, len(trials))[s]):
            who = {"subject": f"{s:03}", "visit": f"V{v + 1}"}
            weight_kg = round(rng.uniform(3.5, 6), 2)
            people.append(who | {"smoke": ("no", "yes")[s % 2], "weight_kg": weight_kg})
            typical = np.log([6.1 * ratio ** (s % 2), 130 * 1.2 ** (weight_kg - 4.5)])
            level, shared = typical + own + rng.normal(0, sds["visit"], 2), rng.normal(size=2)
            for t in range(count):
                rescued = rng.random() < spoilt
                sd = error * rng.uniform(0.5, 1.5) * rescued
                miss = sd * (np.sqrt(0.7) * shared + np.sqrt(0.3) * rng.normal(size=2))
                lci, frc_ml = np.exp(level + rng.normal(0, sds["trial"], 2) + miss)
                tests.append(
                    who
                    | {"test_id": f"{s:03}_V{v + 1}_T{t + 1}", "pooled": 1, "duplicate_of": ""}
                    | {"status": "incomplete" if rescued else "ok", "cause": "sigh" * rescued}
                    | {"trial_use": "rescued" if rescued else "complete"}
                    | {"trial_basis": "calibrated" if rescued else "complete"}
                    | {"trial_lci": lci, "trial_lci_log_sd": sd}
                    | {"trial_frc_ml": frc_ml, "trial_frc_log_sd": sd}
                )
    return pd.DataFrame(tests), pd.DataFrame(people)


def visit(subject, lci, error=0.03, **more):
    """A row of the visits, with a result."""
    row = {"subject": str(subject), "visit": "", "flags": "", "n_pooled": 3, **NO_CHANGE}
    row |= {"lci_visit": lci, "lci_visit_log_sd": error}
    return row | {"frc_visit_ml": 130.0, "frc_visit_log_sd": error} | more


def followed(rng, ratios, visit_sd=0.04):
    """Two visits for each of `ratios`, which is the subject's real change in LCI."""
    visits = []
    for subject, ratio in enumerate(ratios):
        for level in (6.1, 6.1 * ratio):
            error = SDS["trial"] / np.sqrt(rng.integers(2, 5))
            visits.append(
                visit(subject, level * np.exp(rng.normal(0, np.hypot(visit_sd, error))), error)
            )
    return visits


def infants(rng, n, errors=(0.03, 0.07), lightest_kg=3.5):
    """A visit each of healthy infants. FRC is 25 mL/kg, and LCI does not go by size."""
    visits = []
    for subject in range(n):
        error, weight_kg = rng.uniform(*errors), rng.uniform(lightest_kg, 7)
        lci, frc_ml = [6.1, 25 * weight_kg] * np.exp(rng.normal(0, np.hypot([0.05, 0.12], error)))
        visits.append(visit(subject, lci, error, frc_visit_ml=frc_ml, weight_kg=weight_kg))
    return visits


def smoking(visits):
    """The one term of the true model of LCI."""
    return (visits.set_index(["subject", "visit"])[["smoke"]] == "yes").astype(float)
