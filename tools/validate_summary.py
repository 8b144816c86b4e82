"""The cohort model of `mbw summary`, against known truth and against statsmodels.

python -m tools.validate_summary coverage [COHORTS]
python -m tools.validate_summary agreement
python -m tools.validate_summary rescue FOLDER

`coverage` and `agreement` draw trials' results from the model itself. `rescue` simulates
recordings in the paper's cohort shape, spoils a third, and runs `mbw run` and `mbw summary`.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mbwmodel
from mbwmodel.analyses.summary.tables import estimate
from mbwmodel.cli.summary import show_summary
from mbwsignal import Study
from mbwsignal.simulate import PAPER_TRIALS, Cohort, simulate_study
from tests.cohorts import SDS, cohort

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


def rescue(folder):
    """How much narrower rescue makes a group difference, and what the summary costs.

    Recordings and fits that are already in the folder are used again.
    """
    recordings, out = Path(folder) / "recordings", Path(folder) / "study"
    if not recordings.exists():
        simulate(recordings)
    mbwmodel.run_study(recordings, out, mbwmodel.Settings(fit={"engine": "fast"}), jobs=1)
    start = time.process_time()
    found = mbwmodel.summarise_study(out, by="group", jobs=1)
    print(f"The summary took {time.process_time() - start:.0f} CPU s.")
    show_summary(found)
    with Study(out) as study:
        tests, visits = study.results(), study.visits()
    by_consensus = visits[visits["reportable"] == "consensus"]
    strict = estimate(tests[tests["status"] == "ok"], by_consensus, "group", jobs=1)[1]
    effects = pd.concat([found.effects, strict.query("trials == 'all'").assign(trials="consensus")])
    effects["width_percent"] = 100 * np.log(effects["ratio_hi"] / effects["ratio_lo"])
    shown = ["outcome", "trials", "n_subjects", "ratio", "ratio_lo", "ratio_hi", "width_percent"]
    print(effects[shown].round(3).to_string())


def simulate(recordings):
    """The paper's numbers of trials, with LCI 5% higher in one of two groups."""
    design = Cohort({"control": 1, "exposed": 1.05}, trial_sd=0.054)
    spoilt = {"artefact_share": 1 / 3, "artefacts": ["waking", "sigh", "leak", "apnoea"]}
    simulate_study(recordings, len(PAPER_TRIALS), PAPER_TRIALS, cohort=design, seed=1, **spoilt)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"coverage": coverage, "agreement": agreement, "rescue": rescue}[sys.argv[1]](*sys.argv[2:])
