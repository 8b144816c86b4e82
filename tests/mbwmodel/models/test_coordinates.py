import numpy as np
import pytest

from mbwmodel.engines.runtimes.embedded import build
from mbwmodel.models.coordinates import from_named, to_named, to_unconstrained
from mbwmodel.models.observations import Observations
from mbwmodel.models.registry import MODELS, target_of
from tests.generative import reference


@pytest.mark.parametrize("model", MODELS)
def test_a_target_declares_the_names_order_and_bounds_of_its_stan_program(model):
    target = target_of(model)(Observations.of(reference()[0]["t1_to_10"]), None)
    z = np.random.default_rng(0).normal(0, 2, (len(target.parameters), 3))
    program = build(model, target.stan_data())
    by_stan = [program.unconstrain(to_named(target.parameters, point)) for point in z.T]
    assert to_unconstrained(target.parameters, z) == pytest.approx(np.transpose(by_stan))
    assert from_named(target.parameters, to_named(target.parameters, z)) == pytest.approx(z)
