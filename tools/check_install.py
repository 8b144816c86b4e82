"""Install as a user would, with no compiler on the path, and time a first `mbw demo`.

python -m tools.check_install wheel|git [PYTHON]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def _timed(label, command, **options):
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **options)
    print(f"{label}: {time.perf_counter() - start:.1f} s", flush=True)


def check(route, python, folder):
    subprocess.run([python, "-m", "venv", folder / "env"], check=True)
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    pip, source = [scripts / "python", "-m", "pip", "--quiet"], f"git+{ROOT.as_uri()}"
    if route == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "-w", folder, ROOT], check=True)
        (source,) = folder.glob("*.whl")
    _timed("install", [*pip, "install", source])
    bare = os.environ | {"PATH": str(scripts), "XDG_CACHE_HOME": str(folder / "cache")}
    _timed("mbw --help", [scripts / "mbw", "--help"], env=bare, cwd=folder)
    _timed("first mbw demo", [scripts / "mbw", "demo"], env=bare, cwd=folder)
    _timed("second mbw demo", [scripts / "mbw", "demo", "-o", "2"], env=bare, cwd=folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="mbw é ") as name:
        check(sys.argv[1], [*sys.argv[2:], sys.executable][0], Path(name))
