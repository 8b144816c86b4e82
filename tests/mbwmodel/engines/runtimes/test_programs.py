import numpy as np
import pytest
import stanli

from mbwmodel.engines.runtimes.embedded import build
from mbwmodel.engines.runtimes.programs import STAN_FOLDER, source
from tests.mbwmodel.densities import CASES


def assert_equal_up_to_a_constant(case, log_density):
    differences = [log_density(q) - case.expected(q) for q in case.points()]
    assert np.ptp(differences) < 1e-5


def test_every_program_has_a_case():
    assert {name.split("-")[0] for name in CASES} == {p.stem for p in STAN_FOLDER.glob("*.stan")}


@pytest.mark.parametrize("name", CASES)
def test_log_density_under_stanli_is_scipys(name):
    case = CASES[name]()
    model = build(case.program, case.data)
    assert_equal_up_to_a_constant(case, lambda q: model.log_prob_grad(q)[0])
    q, direction = case.points()[0], np.random.default_rng(1).normal(0, 1e-6, case.centre.size)
    change = model.log_prob_grad(q + direction)[0] - model.log_prob_grad(q - direction)[0]
    assert model.log_prob_grad(q)[1] @ direction == pytest.approx(change / 2, rel=1e-4)


@pytest.mark.compiled
@pytest.mark.parametrize("name", CASES)
def test_log_density_under_compiled_stan_is_scipys(name):
    import stan

    case = CASES[name]()
    data = {key: np.asarray(value).tolist() for key, value in case.data.items()}
    model = stan.build(source(case.program), data=data)
    assert_equal_up_to_a_constant(case, lambda q: model.log_prob(q.tolist()))


def test_the_curves_give_the_papers_values_at_table_1():
    def function(name):
        return stanli.Function(name, stan_code=source("paper"))

    gas = function("log_gas_curve")(k=[0.0, 25.6], beta0=0.68, beta1=0.129, beta2=0.53)
    steps = function("log_tracer_step")(k=np.arange(300.0), beta3=124.3, beta4=0.137)
    assert np.exp(gas) == pytest.approx([1, 1 / 40], rel=2e-3)
    assert np.exp(steps).sum() == pytest.approx(124.3)
