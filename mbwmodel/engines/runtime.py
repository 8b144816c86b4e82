"""One narrow interface to Stan, and the choice between the two runtimes behind it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Protocol

from mbwmodel.choices import StanEngine
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError

_OLDEST_CMDSTAN = {1: (2, 33), 2: (2, 37)}  # By cmdstanpy's major version.


class ToolchainError(InputError):
    """A runtime cannot build a program, whatever the data."""


@dataclass(frozen=True, eq=False)
class Sampling:
    """A run of NUTS, with one chain for each of ``inits``. ``draws`` are kept in each chain."""

    seed: int
    inits: Sequence[Mapping[str, object]]
    warmup: int
    draws: int
    adapt_delta: float
    inverse_metric: Floats  # Where adaptation starts: a matrix, or the diagonal of one.
    thin: int = 1
    max_depth: int = 10
    parallel_chains: int = 1

    @property
    def metric(self) -> str:
        """Stan's name for the kind of metric."""
        return "dense_e" if self.inverse_metric.ndim == 2 else "diag_e"


@dataclass(frozen=True, eq=False)
class Chains:
    """Draws of each variable as (chain, draw, ...), and how many of them diverged."""

    variables: dict[str, Floats]
    divergences: int


class Runtime(Protocol):
    """Something that samples a Stan program."""

    name: str
    version: str

    def sample(
        self, program: str, data: Mapping[str, object], names: Sequence[str], run: Sampling
    ) -> Chains:
        """Sample ``stan/<program>.stan``, and return the variables in ``names``."""


@cache
def choose_runtime(engine: StanEngine) -> tuple[Runtime, str]:
    """The runtime for ``stan``, ``cmdstan`` or ``stanli``, and why it is that one."""
    from mbwmodel.engines.cmdstan import CmdStan
    from mbwmodel.engines.embedded import Stanli

    if engine == "stanli":
        return Stanli(), "it was asked for"
    found, why = _find_cmdstan()
    if found:
        return CmdStan(".".join(map(str, found))), why
    if engine == "cmdstan":
        raise InputError(
            f"CmdStan was asked for, but {why}. Run `python -m cmdstanpy.install_cmdstan`, or "
            "use --engine stanli, which needs no compiler."
        )
    return Stanli(), why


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
