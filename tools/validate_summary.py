"""The cohort model of `mbw summary`, against known truth and against statsmodels.

python -m tools.validate_summary coverage [COHORTS]
python -m tools.validate_summary agreement
python -m tools.validate_summary rescue [COHORTS]

Each draws its trials' results from the model itself, with no recordings.
"""

import sys
import warnings

import numpy as np
import pandas as pd

from mbwmodel.analyses.summary.model import fit_cohort
from mbwmodel.analyses.summary.tables import estimate
from mbwmodel.engines.runtimes.choice import choose_runtime
from mbwsignal.simulate import PAPER_TRIALS
from tests.cohorts import SDS, cohort, smoking

_RATIOS = {
    ("lci", "smoke: yes vs no"): 1.1,
    ("lci", "weight_kg: per 1"): 1.0,
    ("frc_ml", "smoke: yes vs no"): 1.0,
    ("frc_ml", "weight_kg: per 1"): 1.2,
}
_DESIGNS = {  # Each subject's trials, and visits.
    "12 subjects, one visit of 3 trials": ([3] * 12, 1),
    "12 subjects, two visits of 3 trials": ([3] * 12, 2),
    "40 subjects, 1 to 3 visits of 1 to 4 trials": ([1, 2, 3, 4] * 10, [1, 2, 3]),
}


def _held(table, name, truth):
    return (table[f"{name}_lo"] <= truth) & (truth <= table[f"{name}_hi"])


def coverage(cohorts="50"):
    """The share of 95% intervals that hold the truth, with a third of trials rescued."""
    for design, (trials, visits) in _DESIGNS.items():
        rows = []
        for seed in range(int(cohorts)):
            tables = cohort(np.random.default_rng(seed), trials, visits, spoilt=1 / 3, error=0.08)
            sds, effects = estimate(*tables, "smoke", ["weight_kg"], seed=seed, jobs=1)
            true_sds = [
                100 * np.linalg.norm([SDS[part] for part in (level, *lower.split(";")) if part])
                for level, lower in zip(sds["level"], sds["includes"], strict=True)
            ]
            ratios = [_RATIOS[key] for key in zip(effects["outcome"], effects["term"], strict=True)]
            rows += [
                sds.assign(what="SD: " + sds["level"], held=_held(sds, "sd_percent", true_sds)),
                effects.assign(
                    what="effects: " + effects["trials"], held=_held(effects, "ratio", ratios)
                ),
            ]
        found = pd.concat(rows).groupby("what")
        shares = (100 * found[["held", "converged"]].mean()).round(1).assign(n=found.size())
        print(f"{design}\n{shares}\n", flush=True)


def agreement():
    """Complete trials with no error, beside statsmodels' restricted maximum likelihood."""
    import statsmodels.formula.api as smf

    for trials, visits in (([2, 3, 4] * 20, 2), (PAPER_TRIALS, 1)):
        tests, people = cohort(np.random.default_rng(1), trials, visits)
        sds, effects = estimate(tests, people, "smoke", jobs=1)
        nested = {"re_formula": "1", "vc_formula": {"visit": "0 + visit"}} if visits > 1 else {}
        model = smf.mixedlm(
            "np.log(trial_lci) ~ smoke", tests.merge(people), groups="subject", **nested
        )
        other = model.fit(method="powell")
        ratio = np.exp([other.params["smoke[T.yes]"], *other.conf_int().loc["smoke[T.yes]"]])
        variances = [other.scale, *other.vcomp, other.cov_re.iloc[0, 0]]
        print(f"{len(tests)} trials of {len(trials)} subjects, with {visits} visits each")
        print("  ratio, mbw:        ", effects.loc[0, "ratio":"ratio_hi"].to_numpy(float).round(4))
        print("  ratio, statsmodels:", ratio.round(4))
        print(
            "  SDs %, mbw:        ", sds.query("outcome == 'lci'")["sd_percent"].to_numpy().round(2)
        )
        print("  SDs %, statsmodels:", (100 * np.sqrt(variances)).round(2))


def rescue(cohorts="3"):
    """How much narrower rescue makes a group difference in LCI, in the paper's cohort shape.

    The SDs are those of the paper's Table 2. A third of the trials are spoilt, and all of them are
    rescued. On simulated recordings of infants, a rescued LCI has an error of 4.5% and a complete
    one of 3.0%, which is part of the paper's SD. So rescue adds 3.4%.
    """
    sds, widths = {"trial": 0.057, "visit": 0.0, "subject": 0.051}, []
    for seed in range(int(cohorts)):
        rng = np.random.default_rng(seed)
        tests, visits = cohort(rng, PAPER_TRIALS, ratio=1.05, spoilt=1 / 3, error=0.034, sds=sds)
        complete = tests[tests["status"] == "ok"]
        by_consensus = complete.groupby("subject").filter(lambda own: len(own) >= 3)
        ways = {"with rescue": tests, "complete trials": complete, "consensus visits": by_consensus}
        for way, trials in ways.items():
            fit = fit_cohort(trials, smoking(visits), "lci", choose_runtime("stan")[0], seed, 1)
            # The posterior is normal, and its SD has less Monte Carlo error than its quantiles.
            width = 100 * 2 * 1.96 * fit.draws["beta_1"].std()
            widths.append((way, trials["subject"].nunique(), len(trials), width))
    table = pd.DataFrame(widths, columns=["way", "subjects", "trials", "width_percent"])
    print(table.groupby("way", sort=False).mean().round(2))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"coverage": coverage, "agreement": agreement, "rescue": rescue}[sys.argv[1]](*sys.argv[2:])
