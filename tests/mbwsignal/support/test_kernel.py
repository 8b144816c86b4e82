import os
import subprocess
import sys

KERNEL = """
import constant
from mbwsignal.support.kernel import kernel

@kernel(uses=[constant])
def value():
    return constant.VALUE

print(value(), sum(value.stats.cache_hits.values()))
"""


def test_a_kernel_is_cached_until_a_module_that_it_uses_changes(tmp_path):
    (tmp_path / "script.py").write_text(KERNEL, encoding="utf-8")
    printed = []
    for value in (1, 1, 22):
        (tmp_path / "constant.py").write_text(f"VALUE = {value}\n", encoding="utf-8")
        printed.append(subprocess.check_output([sys.executable, tmp_path / "script.py"]).split())
    assert printed == [[b"1", b"0"], [b"1", b"1"], [b"22", b"0"]]


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    """A file stands where each cache folder would go, which stops root as well as other users."""
    (tmp_path / "script.py").write_text(KERNEL, encoding="utf-8")
    (tmp_path / "constant.py").write_text("VALUE = 3\n", encoding="utf-8")
    (tmp_path / "__pycache__").touch()
    blocked = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "__pycache__")
    )
    printed = subprocess.check_output(
        [sys.executable, tmp_path / "script.py"], env=os.environ | blocked
    )
    assert printed.split() == [b"3", b"0"]
