import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def fixtures():
    return Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="session")
def external_data():
    """Other people's recordings, with `real/` and `simulated/` inside. See docs/validation.md."""
    folder = os.environ.get("MBW_EXTERNAL_DATA")
    if not folder:
        pytest.skip("MBW_EXTERNAL_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def real_sensor(external_data, tmp_path_factory):
    """Recordings made from the real B-file: FRC 3,745 mL and LCI 6.98, behind 24 and 22 mL."""
    folder = tmp_path_factory.mktemp("real-sensor")
    subprocess.run([sys.executable, "-B", external_data / "real_sensor.py", folder], check=True)
    return folder
