import shutil

import pytest

from mbwsignal.batch import derive_study
from mbwsignal.simulate import simulate_study


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Two infants with two trials each, `manifest.csv` and `truth.csv`. Not to be changed."""
    folder = tmp_path_factory.mktemp("simulated")
    simulate_study(folder, subjects=2, trials=2, seed=3)
    return folder


@pytest.fixture
def folder(simulated, tmp_path):
    """The same recordings alone, in a folder that a test may change."""
    bare = shutil.ignore_patterns("*.csv")
    return shutil.copytree(simulated, tmp_path / "études 2024", ignore=bare)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def derive(folder, out):
    """Run on `folder`. The results come by test id; `derive.done` counts the derivations."""

    def run(*arguments, inputs=(folder,), **options):
        steps = []
        table = derive_study(
            inputs, out, *arguments, progress=lambda _, done, __: steps.append(done), **options
        )
        run.done = sum(done > 0 for done in steps)
        return table.set_index("test_id")

    return run
