"""The choice between the two runtimes."""

from functools import cache
from importlib.metadata import version
from typing import get_args

from mbwmodel.engines.names import StanEngine
from mbwmodel.engines.runtimes.interface import Runtime
from mbwmodel.engines.runtimes.unavailable import stanli_unavailable
from mbwsignal.support.errors import InputError

_OLDEST_CMDSTAN = {1: (2, 33), 2: (2, 37)}  # By cmdstanpy's major version.


@cache
def choose_runtime(engine: StanEngine) -> tuple[Runtime, str]:
    """The runtime for ``stan``, ``cmdstan`` or ``stanli``, and why it is that one."""
    # Both are slow to import, and the fast engine does without.
    from mbwmodel.engines.runtimes.cmdstan import CmdStan

    if engine not in (known := get_args(StanEngine)):
        raise InputError(f"{engine} is no Stan engine. Choose from {', '.join(known)}.")
    if engine == "stanli":
        return _stanli(), "it was asked for"
    found, why = _find_cmdstan()
    if found:
        return CmdStan(".".join(map(str, found))), why
    if engine == "cmdstan":
        raise InputError(
            f"CmdStan was asked for, but {why}. Run `python -m cmdstanpy.install_cmdstan`, or "
            "use --engine stanli, which needs no compiler."
        )
    return _stanli(), why


def _stanli() -> Runtime:
    try:
        from mbwmodel.engines.runtimes.embedded import Stanli
    except (ImportError, OSError) as error:
        raise stanli_unavailable(error) from error
    return Stanli()


def _find_cmdstan() -> tuple[tuple[int, ...] | None, str]:
    import cmdstanpy

    try:
        path = cmdstanpy.cmdstan_path()
    except ValueError:
        return None, "no CmdStan is installed (looked at CMDSTAN and in ~/.cmdstan)"
    found = cmdstanpy.cmdstan_version()
    oldest = _OLDEST_CMDSTAN[min(int(version("cmdstanpy").split(".")[0]), 2)]
    if found is None or found < oldest:
        return None, f"the CmdStan in {path} is not version {oldest[0]}.{oldest[1]} or later"
    return found, f"CmdStan is installed in {path}"
