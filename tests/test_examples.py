"""The examples in `help()` of every public name give what they show."""

import doctest
import inspect
import re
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
    assert any(result.attempted for result in results), "It has no example"


@pytest.mark.parametrize("public", PUBLIC, ids=PUBLIC.get)
def test_a_public_name_says_what_it_takes_and_what_it_gives(public):
    text = inspect.getdoc(public)
    if inspect.isfunction(public):
        assert re.search(r"^(Returns|Yields)\n-+$", text, re.MULTILINE)
    if inspect.isfunction(public) or not issubclass(public, Exception):
        taken = {name for name in inspect.signature(public).parameters if name[0] != "_"}
        assert taken - {"format", "format_version"} <= set(re.findall(r"\w+", text))
