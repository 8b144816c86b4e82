import pytest

from mbwmodel.analyses.agreement import components
from mbwmodel.analyses.prior import two_level
from mbwmodel.analyses.subjects import three_level
from mbwmodel.engines import joint


@pytest.fixture
def short_runs(monkeypatch):
    """Enough draws for these medians. tools/validate_cohort.py runs to convergence."""
    monkeypatch.setattr(joint, "_ATTEMPTS", 1)
    for module in (components, two_level, three_level):
        monkeypatch.setattr(module, "_DRAWS", 200)
