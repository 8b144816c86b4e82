"""The CPU time of fits here and in an earlier release, and whether their posteriors agree.

    python -m tools.bench_volume EARLIER_PYTHON [--engines fast stanli cmdstan] [--tests 10]

EARLIER_PYTHON is the interpreter of an environment that has the earlier release. Both fit the same
series, in turn, so that both meet the same load. Importing and compiling are not timed. The
earlier release fits the volume model. With the fast engine this one fits the paper's model as
well, as a default run does.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from mbwmodel import fit_series
from mbwsignal import InputError, Series, Study, derive_study, simulate_series, simulate_study
from mbwsignal.core.series import SensorDoubt

LEVELS = np.array([0.025, 0.5, 0.975])
POPULATIONS = ("infant", "uneven-infant", "mixed")
OUTCOMES = ("lci_model", "frc_model_ml")


def _cpu_s():
    """With that of child processes, in which CmdStan samples."""
    return sum(os.times()[:4])


def _timed(series, engine, model="volume"):
    start = _cpu_s()
    fit = fit_series(series, model=model, engine=engine)
    summary = fit.summary()
    return {
        "seconds": _cpu_s() - start,
        "converged": fit.converged,
        "attempts": fit.provenance["attempts"],
        "draws": [fit.draws[name].tolist() for name in OUTCOMES],
        "ess": summary.loc[list(OUTCOMES), "ess"].tolist(),
    }


def _plain(series):
    """As built-in types, which any release can unpickle."""
    columns = [values.tolist() for values in series.columns.values()]
    doubt, washin = series.doubt and vars(series.doubt), series.washin and _plain(series.washin)
    return columns, doubt, washin, series.needs_washin


def _rebuilt(columns, doubt, washin, needs_washin):
    washin = washin and _rebuilt(*washin)
    return Series(*columns, doubt and SensorDoubt(**doubt), washin, needs_washin)


def _serve():
    """The earlier release's side: fit each series that arrives."""
    while sys.stdin.buffer.peek():
        plain, engine = pickle.load(sys.stdin.buffer)
        pickle.dump(_timed(_rebuilt(*plain), engine), sys.stdout.buffer)
        sys.stdout.buffer.flush()


def simulated_groups(count, seed, populations=POPULATIONS):
    """The series of each population's simulated recordings. Half stop at 1/10."""
    groups = {}
    for population in populations:
        with tempfile.TemporaryDirectory() as scratch:
            folder, out = Path(scratch, "in"), Path(scratch, "out")
            simulate_study(folder, count, 1, population, artefact_share=0, seed=seed)
            derive_study(folder, out, jobs=1)
            with Study(out) as study:
                tests = filter(None, map(study.series, study.results()["test_id"]))
                groups[population] = [s.cut(0.1) if i % 2 else s for i, s in enumerate(tests)]
    return groups


def _differences(ours, theirs):
    """The share of our draws under their points, off in Monte Carlo standard errors."""
    for i in range(len(OUTCOMES)):
        under = np.less.outer(ours["draws"][i], np.quantile(theirs["draws"][i], LEVELS)).mean(0)
        variance = LEVELS * (1 - LEVELS) * (1 / ours["ess"][i] + 1 / theirs["ess"][i])
        yield (under - LEVELS) / np.sqrt(variance)


def _paper_seconds(series):
    try:
        return _timed(series, "fast", "paper")["seconds"]
    except InputError:
        return 0.0


def _report(label, pairs, paper_s):
    now, before = np.array([[fit["seconds"] for fit in pair] for pair in pairs]).T
    scores = np.array([list(_differences(*pair)) for pair in pairs])
    retried, failed = (
        [sum(test(pair[side]) for pair in pairs) for side in (0, 1)]
        for test in (lambda fit: fit["attempts"] > 1, lambda fit: not fit["converged"])
    )
    print(
        f"{label}, {len(pairs)} tests: {before.sum() / now.sum():.1f} times as fast "
        f"(median test {np.median(before / now):.1f}), {now.mean():.2f} s against "
        f"{before.mean():.2f} s; tried again {retried[0]} against {retried[1]}; unconverged "
        f"{failed[0]} against {failed[1]}; LCI and FRC differ by {scores.mean():.2f} Monte Carlo "
        f"errors, SD {scores.std():.2f}, at most {np.abs(scores).max():.1f}"
        + (f"; with the paper's model {before.sum() / (now.sum() + paper_s):.1f}" * (paper_s > 0)),
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier_python")
    parser.add_argument("--engines", nargs="+", default=["fast", "stanli"])
    parser.add_argument("--populations", nargs="+", default=POPULATIONS)
    parser.add_argument("--tests", type=int, default=10, help="of each population")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    groups = simulated_groups(options.tests, options.seed, options.populations)
    # -I keeps this checkout off the earlier release's path.
    command = [options.earlier_python, "-I", __file__, "--serve"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as earlier:

        def both(series, engine):
            pickle.dump((_plain(series), engine), earlier.stdin)
            earlier.stdin.flush()
            theirs = pickle.load(earlier.stdout)
            return _timed(series, engine), theirs

        _paper_seconds(simulate_series(subjects=1)[0].series)
        for engine in options.engines:
            for name, tests in groups.items():
                for series in {bool(s.washin): s for s in tests}.values():
                    both(series.through(2), engine)  # Compiles each program, untimed.
                pairs = [both(series, engine) for series in tests]
                paper_s = sum(map(_paper_seconds, tests)) if engine == "fast" else 0
                _report(f"{engine}, {name}", pairs, paper_s)


if __name__ == "__main__":
    _serve() if sys.argv[1:] == ["--serve"] else main()
