"""The demo: a small simulated birth cohort, from its recordings to its summary."""

from pathlib import Path

from mbwsignal.simulate import Cohort, simulate_study

SUBJECTS, VISITS, TRIALS = 8, 2, 3
GROUP_COLUMN = "group"
_COHORT = Cohort({"control": 1, "exposed": 1.15}, visit_sd=0.03, trial_sd=0.04, days_apart=56)
_ARTEFACTS = ("waking", "sigh", "waking", "leak")


def simulate_demo(out: Path) -> Path:
    """Write the demo's recordings into a folder under ``out``, and return that.

    Half of the infants are exposed, which raises LCI by 15%. A third of the trials are spoilt.
    """
    simulate_study(
        out / "recordings",
        SUBJECTS,
        TRIALS,
        artefact_share=1 / 3,
        artefacts=_ARTEFACTS,
        visits=VISITS,
        cohort=_COHORT,
    )
    return out / "recordings"
