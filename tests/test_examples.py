"""The examples in `help()` of every public name give what they show."""

import doctest
from importlib import import_module

import pytest

from mbwmodel.analyses.agreement import components
from mbwmodel.analyses.subjects import three_level
from mbwmodel.engines import joint

PUBLIC = {
    getattr(package, name): name
    for package in map(import_module, ("mbwsignal.simulate", "mbwsignal", "mbwmodel"))
    for name in package.__all__
    if callable(getattr(package, name))
}


@pytest.fixture(autouse=True)
def brief_cohort_fits(monkeypatch):
    """No example's output depends on their convergence."""
    monkeypatch.setattr(joint, "_ATTEMPTS", 1)
    for module in (components, three_level):
        monkeypatch.setattr(module, "_WARMUP", 50)
        monkeypatch.setattr(module, "_DRAWS", 20)


@pytest.mark.filterwarnings("ignore::mbwsignal.StudyWarning")
@pytest.mark.parametrize("public", PUBLIC, ids=PUBLIC.get)
def test_the_examples_of_a_public_name_run(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    results = [runner.run(test) for test in doctest.DocTestFinder().find(public)]
    assert not any(result.failed for result in results)
    if not any(result.attempted for result in results):
        pytest.skip("It has no example")
