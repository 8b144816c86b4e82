"""What is installed, and whether it works."""

import platform
from importlib.metadata import version

from mbwmodel.engines.runtimes.choice import choose_runtime
from mbwmodel.fitting.method import fit_series
from mbwsignal import simulate_series

_LIBRARIES = ("numpy", "scipy", "numba", "h5py", "pandas", "cmdstanpy", "stanli")


def examine() -> list[tuple[str, str, bool]]:
    """Findings as (subject, finding, whether all is well)."""
    runtime, why = choose_runtime("stan")
    return [
        ("mbw", version("mbw"), True),
        ("Python", f"{platform.python_version()} on {platform.platform()}", True),
        ("Libraries", ", ".join(f"{name} {version(name)}" for name in _LIBRARIES), True),
        ("Stan runtime", f"{runtime.name} {runtime.version}, because {why}", True),
        ("Trial fit", *_trial_fit()),
    ]


def _trial_fit() -> tuple[str, bool]:
    try:
        posterior = fit_series(simulate_series(subjects=1)[0].series)
    except Exception as error:  # Reporting any failure is this command's job.
        return f"failed: {error}", False
    return posterior.flags.get("not_converged", "converged"), posterior.converged
