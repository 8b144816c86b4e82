"""What is installed, and whether it works."""

import platform
import tempfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from mbwmodel.engines.names import Engine
from mbwmodel.engines.runtimes.choice import choose_runtime
from mbwmodel.fitting.method import fit_series
from mbwsignal import derive_study, simulate_series, simulate_study
from mbwsignal.support.parallel import each

_LIBRARIES = ("numpy", "scipy", "numba", "h5py", "pandas", "joblib", "cmdstanpy", "uvicorn")


def examine() -> list[tuple[str, str, bool]]:
    """Findings as (subject, finding, whether all is well)."""
    return [
        ("mbw", version("mbw"), True),
        ("Python", f"{platform.python_version()} on {platform.platform()}", True),
        ("Libraries", ", ".join(f"{name} {version(name)}" for name in _LIBRARIES), True),
        ("Stan runtime", *_tried(_runtime)),
        ("Trial fit", *_tried(lambda: _fit("stan"))),
        ("Trial fit, fast engine", *_tried(lambda: _fit("fast"))),
        ("Trial study", *_tried(_study)),
    ]


def _tried(trial: Callable[[], tuple[str, bool]]) -> tuple[str, bool]:
    try:
        return trial()
    except Exception as error:  # Reporting any failure is this command's job.
        return f"failed: {error}", False


def _runtime() -> tuple[str, bool]:
    runtime, why = choose_runtime("stan")
    return f"{runtime.name} {runtime.version}, because {why}", True


def _fit(engine: Engine) -> tuple[str, bool]:
    posterior = fit_series(simulate_series(subjects=1)[0].series, engine=engine)
    return posterior.flags.get("not_converged", "converged"), posterior.converged


def _study() -> tuple[str, bool]:
    """What a run needs besides a fit: worker processes, the temporary folder and a study file."""
    with tempfile.TemporaryDirectory(prefix="mbw-doctor-") as name:
        simulate_study(Path(name, "recordings"), subjects=1, trials=1)
        results = derive_study([Path(name, "recordings")], Path(name, "study"), jobs=1)
    list(each(abs, [-1, -2], "Starting workers", jobs=2))  # A study this small would start none.
    if results["lci"].isna().any():
        return f"gave no result: {results['reason'].iloc[0]}", False
    return f"stored in {tempfile.gettempdir()}, and worker processes start", True
