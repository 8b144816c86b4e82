"""Between the samplers' unbounded coordinates z and the named parameters of a Stan program.

Each row of z is one scalar of the program's ``parameters`` block, in the same order. Stan frees a
bounded parameter by a log or a logit, and z must be a multiple of that, so that the covariance of
z gives NUTS its metric.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from mbwsignal.support.arrays import Floats


@dataclass(frozen=True)
class Bounds:
    """A declaration in Stan: how its value follows from a coordinate, and back."""

    value: Callable[[Floats], Floats]
    coordinate: Callable[[Floats], Floats]
    stretch: float = 1.0  # Stan's own unconstrained value, over the coordinate.


UNBOUNDED = Bounds(np.positive, np.positive)  # real
POSITIVE = Bounds(np.exp, np.log)  # real<lower=0>
SHARE = Bounds(lambda z: 1 / (1 + np.exp(-z)), lambda p: np.log(p / (1 - p)))  # <lower=0, upper=1>


def within(limit: float) -> Bounds:
    """``real<lower=-limit, upper=limit>``, as ``limit * tanh(z)``."""
    return Bounds(lambda z: limit * np.tanh(z), lambda x: np.arctanh(x / limit), stretch=2.0)


Parameters = Mapping[str, Bounds]


def to_named(parameters: Parameters, z: Floats) -> dict[str, Floats]:
    """The value of each parameter, from its row of z."""
    return {name: b.value(row) for (name, b), row in zip(parameters.items(), z, strict=True)}


def from_named(parameters: Parameters, values: Mapping[str, Floats]) -> Floats:
    """The inverse of `to_named`, with each parameter's chains laid end to end."""
    return np.stack([b.coordinate(values[name].ravel()) for name, b in parameters.items()])


def to_unconstrained(parameters: Parameters, z: Floats) -> Floats:
    """Points, as columns, in the space in which Stan's sampler moves."""
    return np.array([bounds.stretch for bounds in parameters.values()])[:, None] * z
