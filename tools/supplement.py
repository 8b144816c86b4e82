"""The programs of the paper's supplement, compiled by PyStan: the oracle and the speed baseline.

They are not part of mbw. Give the folder that holds them, in current Stan syntax.
"""

import contextlib
import io
import re
from pathlib import Path

import numpy as np
import psutil

import stan


def _cpu_s() -> float:
    """PyStan samples in worker processes."""
    me = psutil.Process()
    return sum(sum(process.cpu_times()[:2]) for process in (me, *me.children(recursive=True)))


def sample(folder: Path, program: str, data: dict, chains: int) -> tuple[dict, float]:
    """Draws as (chain, draw, ...) at the paper's settings, and CPU seconds without compiling."""
    code = (folder / f"{program}.stan").read_text(encoding="utf-8")
    code = re.sub(r"vector\[(\w+)\]\s+(\w+)\[(\w+)\];", r"array[\3] vector[\1] \2;", code)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        model = stan.build(code, data=data)
        before = _cpu_s()
        fit = model.sample(num_chains=chains, num_warmup=1000, num_samples=1000)
    seconds = _cpu_s() - before
    draws = {}
    for name, dims in zip(fit.param_names, fit.dims, strict=True):
        values = fit[name].reshape(*dims, 1000, chains)
        draws[name] = np.moveaxis(values, (-1, -2), (0, 1))
    return draws, seconds
