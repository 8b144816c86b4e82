"""Change between visits, and infants' limits of normal, on visits with known truth.

python -m tools.validate_visits [STUDIES]

Each simulated study learns from its own visits, and is then judged on new ones.
"""

import sys

import numpy as np

from mbwsignal.visits.change import add_changes, learn_variation
from mbwsignal.visits.normal import infant_scores, learn_limits
from tests.cohorts import followed, infants

_NEW = 50


def change(studies):
    """A stable subject should seldom be beyond the usual variation, and a rise of 30% mostly."""
    print("visit SD  subjects  risen  learnt SD  stable flagged  rise found")
    designs = [(0.04, n, risen) for n in (12, 20, 40, 200) for risen in (0, 0.25, 0.5)]
    for visit_sd, n, risen in [
        *designs,
        *((sd, 40, r) for sd in (0, 0.02, 0.06, 0.09) for r in (0, 0.25)),
    ]:
        rng, rows = np.random.default_rng(1), []
        for _ in range(studies):
            learnt = learn_variation(
                followed(rng, np.where(np.arange(n) < risen * n, 1.3, 1), visit_sd)
            )
            add_changes(new := followed(rng, [1, 1.3] * _NEW, visit_sd), learnt)
            stable, rose = np.reshape([v["lci_change_verdict"] for v in new[1::2]], (-1, 2)).T
            sd = learnt.lci_sd if learnt else np.nan
            rows.append((sd, np.mean(stable != "usual"), np.mean(rose == "rise")))
        sd, false, found = np.mean(rows, axis=0)
        print(
            f"{visit_sd:8.0%}  {n:8}  {risen:5.0%}  {sd:9.1%}  {false:14.1%}  {found:10.1%}",
            flush=True,
        )


def normal(studies):
    """Of new controls, 2.5% should lie above the limit, however precise their own results."""
    print("controls  new errors  LCI above  FRC above  FRC below")
    for n in (10, 20, 50, 200):
        for errors in ((0.02, 0.03), (0.03, 0.07), (0.1, 0.12)):
            rng, scores = np.random.default_rng(1), []
            for _ in range(studies):
                limits = learn_limits(infants(rng, n))
                scores += [infant_scores(new, limits) for new in infants(rng, _NEW, errors)]
            lci, frc = (
                np.array([s[z] for s in scores if z in s]) for z in ("lci_visit_z", "frc_visit_z")
            )
            shares = "  ".join(f"{np.mean(z > 1.96):9.1%}" for z in (lci, frc, -frc))
            print(f"{n:8}  {errors[0]:4.0%} to {errors[1]:.0%}  {shares}", flush=True)


if __name__ == "__main__":
    for check in (change, normal):
        check(int(sys.argv[1]) if sys.argv[1:] else 200)
