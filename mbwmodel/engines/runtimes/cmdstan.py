"""Compiled Stan, through cmdstanpy."""

import hashlib
import logging
from collections.abc import Mapping, Sequence
from functools import cache
from tempfile import TemporaryDirectory

import cmdstanpy
from filelock import FileLock
from platformdirs import user_cache_path

from mbwmodel.engines.runtimes.interface import Chains, Sampling, ToolchainError
from mbwmodel.engines.runtimes.programs import source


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
            # cmdstanpy builds in the temporary folder when the cache's path would break make.
            remedy = (
                "Set TMPDIR to a folder with no space or ~ in its path"
                if "without spaces" in str(error)
                else "Repair its C++ toolchain"
            )
            raise ToolchainError(
                f"CmdStan could not compile {path}: {str(error)[-400:]}\n{remedy}, or use "
                "--engine stanli, which needs no compiler."
            ) from error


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
