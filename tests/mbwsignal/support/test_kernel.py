import os
import subprocess
import sys
from pathlib import Path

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


def test_a_kernel_in_a_deep_folder_is_cached_at_a_path_that_windows_allows(tmp_path):
    deep = tmp_path / ("d" * (195 - len(str(tmp_path)))) / "package"
    deep.mkdir(parents=True)
    script = KERNEL + "print(value.stats.cache_path)"
    (deep / "script.py").write_text(script, encoding="utf-8")
    (deep / "constant.py").write_text("VALUE = 3\n", encoding="utf-8")
    cache = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    for _ in range(2):
        printed = subprocess.check_output(
            [sys.executable, deep / "script.py"], env=cache, text=True
        )
    numbers, folder = printed.splitlines()
    assert numbers == "3 1"
    # Numba first writes each file under its name and 21 more characters.
    assert max(len(str(path)) for path in Path(folder).glob("*.nb?")) + 21 <= 259
