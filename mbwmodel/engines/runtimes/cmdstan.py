"""Compiled Stan, through cmdstanpy."""

import hashlib
import logging
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from functools import cache
from tempfile import TemporaryDirectory

import cmdstanpy
from filelock import FileLock
from platformdirs import user_cache_path

from mbwmodel.engines.runtimes.interface import Chains, Sampling, ToolchainError
from mbwmodel.engines.runtimes.programs import source

# How make, a shell and Windows say that a program is not there.
_NOT_FOUND = re.compile(
    r"([\w+.-]+): (?:[Cc]ommand not found|not found)"
    r"|make[^:\n]*: ([\w+.-]+): No such file"
    r"|CreateProcess\(NULL, ([\w+.-]+)"
)


@cache
def _compiled(program: str, cmdstan_version: str) -> cmdstanpy.CmdStanModel:
    """Compile once for each text and CmdStan, in the user's cache folder."""
    text = source(program)
    digest = hashlib.sha256(text.encode()).hexdigest()[:12]
    folder = user_cache_path("mbw", appauthor=False) / f"cmdstan-{cmdstan_version}" / digest
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{program}.stan"
    with FileLock(folder / "lock"):
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8")
        try:
            return cmdstanpy.CmdStanModel(stan_file=path)
        except (ValueError, RuntimeError) as error:
            raise ToolchainError(
                f"CmdStan could not compile {path}: {str(error)[-400:]}\n{_remedy(str(error))}, "
                "or use --engine stanli, which needs no compiler."
            ) from error


def _remedy(log: str) -> str:
    # cmdstanpy builds in the temporary folder when the cache's path would break make.
    if "without spaces" in log:
        return "Set TMPDIR to a folder with no space or ~ in its path"
    if tool := _missing_tool(log):
        package = "RTools" if os.name == "nt" else "build-essential, or Xcode's command line tools"
        return f"It needs the program {tool}, which is not on the path. Install it ({package})"
    return "Repair its C++ toolchain"


def _missing_tool(log: str) -> str | None:
    """The program that the log names, or else one that is not there: without make, no log is."""
    if named := _NOT_FOUND.search(log):
        return next(name for name in named.groups() if name)
    make = os.environ.get("MAKE", "mingw32-make" if os.name == "nt" else "make")
    compilers = os.environ.get("CXX", "").split()[:1] or ["g++", "clang++"]
    absent = (names[0] for names in ([make], compilers) if not any(map(shutil.which, names)))
    return next(absent, None)


class CmdStan:
    """See `Runtime`."""

    name = "cmdstan"

    def __init__(self, version: str) -> None:
        self.version = version

    def sample(
        self, program: str, data: Mapping[str, object], names: Sequence[str], run: Sampling
    ) -> Chains:
        # Its log would repeat, for every test, what the diagnostics report.
        logging.getLogger("cmdstanpy").disabled = True
        model, chains = _compiled(program, self.version), len(run.inits)
        with TemporaryDirectory(prefix="mbw-stan-") as folder:
            fit = model.sample(
                data=data,
                chains=chains,
                seed=run.seed,
                inits=list(run.inits),
                iter_warmup=run.warmup,
                iter_sampling=run.draws * run.thin,
                thin=run.thin,
                adapt_delta=run.adapt_delta,
                max_treedepth=run.max_depth,
                metric=run.metric,
                inv_metric=run.inverse_metric,
                parallel_chains=run.parallel_chains,
                force_one_process_per_chain=True,
                output_dir=folder,
                sig_figs=17,  # Every digit: a value near its bound is mapped back to z.
                show_progress=False,
            )
            variables = {name: fit.stan_variable(name) for name in names}
            divergences = int(fit.method_variables()["divergent__"].sum())
        shaped = {k: v.reshape(chains, run.draws, *v.shape[1:]) for k, v in variables.items()}
        return Chains(shaped, divergences)
