"""The same recordings, settings and decisions give the same tables, whatever the history."""

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.histories import FittedHistory, History


def briefly(histories, steps):
    return settings(
        max_examples=histories,
        stateful_step_count=steps,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],
    )


def test_a_derived_study_does_not_depend_on_its_history():
    run_state_machine_as_test(History, settings=briefly(3, 7))


@pytest.mark.slow
def test_a_fitted_study_does_not_depend_on_its_history():
    run_state_machine_as_test(FittedHistory, settings=briefly(5, 10))
