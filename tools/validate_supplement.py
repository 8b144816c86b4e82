"""The paper's own programs, under CmdStan, on `stan_data` of complete molar-mass tests.

    python -m tools.validate_supplement SUPPLEMENT_FOLDER [--tests 30]

The programs are not part of mbw. Give the folder that holds them, in current Stan syntax. Each
runs one short chain from Stan's own starting values, and is compared with mbw's fit of the same
breaths.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import cmdstanpy
import numpy as np

from mbwmodel import fit_series, stan_data
from mbwsignal import Study, derive_study, simulate_study
from mbwsignal.core.fitted_breaths import count_to_fit

PROGRAMS = {"diffuse": "mbw_individual_diffuse", "paper": "mbw_individual_informative"}


def _complete_tests(count):
    with tempfile.TemporaryDirectory() as scratch:
        simulate_study(Path(scratch, "in"), count, 1, artefact_share=0)
        results = derive_study(Path(scratch, "in"), Path(scratch, "out"), jobs=1)
        with Study(Path(scratch, "out")) as study:
            return [study.series(name) for name in results.query("status == 'ok'")["test_id"]]


def _lci_ratio(model, series, prior):
    """Their median LCI over ours, or NaN if their program fails."""
    data = stan_data("supplement", series, prior=prior)
    try:
        fit = model.sample(
            data, chains=1, seed=1, iter_warmup=300, iter_sampling=300, show_progress=False
        )
    except RuntimeError:
        return np.nan
    same_breaths = series.through(count_to_fit(series) - 1)
    ours = fit_series(same_breaths, prior=prior, engine="fast").interval()[1]
    return np.median(fit.stan_variable("lci40_cont")) / ours


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="The programs are compiled there.")
    parser.add_argument("--tests", type=int, default=30)
    options = parser.parse_args()
    logging.getLogger("cmdstanpy").disabled = True
    tests = _complete_tests(options.tests)
    for prior, program in PROGRAMS.items():
        model = cmdstanpy.CmdStanModel(stan_file=options.folder / f"{program}.stan")
        errors = np.abs([_lci_ratio(model, series, prior) - 1 for series in tests])
        print(
            f"{program}: ran on {np.isfinite(errors).sum()} of {len(tests)}; LCI differs from "
            f"mbw's by {np.nanmedian(errors):.2%} in the median test, and at most by "
            f"{np.nanmax(errors):.1%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
