"""Informative priors: the paper's, and the ``prior.json`` files that `mbw prior` writes."""

import hashlib
import json
from os import PathLike
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mbwmodel.fitting.documents import Document
from mbwmodel.models.paper.model import BETA
from mbwmodel.models.registry import Family, target_of
from mbwsignal.core.series import Series
from mbwsignal.support.arguments import expect
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError
from mbwsignal.support.messages import Message


def signature(series: Series) -> str:
    """Names a test without naming its subject, and survives cutting it or saving it as CSV."""
    first = " ".join(f"{value:.5g}" for value in (*series.gas[1:5], *series.cevgm[1:5]))
    return hashlib.sha256(first.encode()).hexdigest()[:16]


class Prior(Document):
    """A multivariate normal prior on a model's parameters, truncated to their support.

    `learn_prior` makes one from a cohort. Give it, or the path of its file, as any ``prior``.

    Attributes
    ----------
    name
        What results call it.
    model
        The model that it is for.
    parameters
        For the paper's model β0 (a share), β1, β2 and β4 (per breath), and β3 and β5 (mL). For the
        volume model, transforms of its shape, which have no units.
    mean, sd, correlation
        In the order of ``parameters``.
    tests
        A hash of each series that it was learnt from, which names no subject.
    converged
        Whether the fit that made it converged.

    Examples
    --------
    >>> import numpy as np
    >>> mean = np.array([0.68, 0.13, 0.53, 124, 0.14, 30])
    >>> Prior.from_moments("mine", "paper", mean, np.diag((0.2 * mean) ** 2)).write("mine.json")
    >>> prior = Prior.read("mine.json")
    >>> prior.parameters[3], prior.mean[3]
    ('beta3', 124.0)
    """

    format: Literal["mbw prior"] = "mbw prior"
    name: str
    model: Family = "paper"
    parameters: tuple[str, ...] = BETA
    mean: tuple[float, ...]
    sd: tuple[float, ...]
    correlation: tuple[tuple[float, ...], ...]
    tests: tuple[str, ...] = ()
    converged: bool = True

    @classmethod
    def from_moments(cls, name: str, model: Family, mean: Floats, covariance: Floats) -> Self:
        """The prior for ``model`` with this mean vector and covariance matrix of its parameters."""
        sd = np.sqrt(np.diag(covariance))
        correlation = (covariance + covariance.T) / 2 / np.outer(sd, sd)
        return cls(
            name=name,
            model=model,
            parameters=target_of(model).prior_parameters,
            mean=mean.tolist(),
            sd=sd.tolist(),
            correlation=correlation.tolist(),
        )

    @property
    def covariance(self) -> Floats:
        """The paper's Σ."""
        return np.array(self.correlation) * np.outer(self.sd, self.sd)

    @property
    def whitener(self) -> Floats:
        """The lower triangle that turns a deviation from the mean into standard normals."""
        return np.tril(np.linalg.inv(np.linalg.cholesky(self.covariance)))

    def was_learnt_from(self, series: Series) -> bool:
        """Whether this test, or a longer or shorter cut of it, helped to make the prior."""
        return bool(self.tests) and signature(series) in self.tests

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        names = target_of(self.model).prior_parameters
        n = len(names)
        if self.parameters != names:
            raise ValueError(f"parameters must be {json.dumps(names)}")
        sizes = {len(self.mean), len(self.sd), len(self.correlation), *map(len, self.correlation)}
        if sizes != {n}:
            raise ValueError(f"mean and sd need {n} numbers, and correlation {n} rows of {n}")
        matrix = np.array(self.correlation)
        if min(self.sd) <= 0:
            raise ValueError("every sd must be positive")
        if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
            raise ValueError("correlation must be symmetric, with ones on its diagonal")
        if np.linalg.eigvalsh(matrix)[0] <= 0:
            raise ValueError("correlation must be positive definite")
        return self


# Table 1 of Mahar et al. Its printed correlations stand one column too far right, and those
# with β5 are lost: they are taken as 0.
PAPER_PRIOR = Prior(
    name="paper",
    mean=(0.68, 0.129, 0.53, 124.3, 0.137, 29.96),
    sd=(0.15, 0.023, 0.2, 18.27, 0.024, 6.38),
    correlation=(
        (1, 0.25, 0.83, 0.02, -0.15, 0),
        (0.25, 1, 0.25, -0.11, 0.91, 0),
        (0.83, 0.25, 1, -0.08, -0.10, 0),
        (0.02, -0.11, -0.08, 1, -0.14, 0),
        (-0.15, 0.91, -0.10, -0.14, 1, 0),
        (0, 0, 0, 0, 0, 1),
    ),
)


def load_prior(prior: "str | Path | Prior") -> Prior | None:
    """Resolve ``diffuse`` (to None), ``paper``, or the path of a prior file."""
    if isinstance(prior, Prior):
        return prior
    expect("prior", prior, str, PathLike, Prior)
    if prior in ("diffuse", "paper"):
        return PAPER_PRIOR if prior == "paper" else None
    if not Path(prior).is_file():
        raise InputError(
            f"There is no prior {prior}. Give diffuse, paper, or a prior.json"
            + Message(" from `mbw prior`.", ".", "fit.prior")
        )
    return Prior.read(Path(prior)).model_copy(update={"name": Path(prior).name})
