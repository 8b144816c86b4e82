"""Many long random histories of a study, each held against a fresh run after every step.

python -m tools.validate_histories [HISTORIES [STEPS [SEED]]]

Half of the histories are of a fitted study. A failure prints the steps that led to it.
"""

import sys

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.histories import FittedHistory, History

if __name__ == "__main__":
    histories, steps, first = (*map(int, sys.argv[1:]), *(100, 25, 1)[len(sys.argv) - 1 :])
    chosen = settings(
        max_examples=histories // 2,
        stateful_step_count=steps,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],
    )
    for machine in (History, FittedHistory):
        run_state_machine_as_test(seed(first)(machine), settings=chosen)
        print(
            f"{machine.__name__}: {histories // 2} histories of up to {steps} steps agree.",
            flush=True,
        )
