"""Try this checkout in Windows Python under Wine, for a user whose name has accents.

python -m tools.wine FOLDER [install] [demo] [app] [suite] [-- PYTEST OPTIONS]

With no step named, all four run. FOLDER takes 1.5 GB. It needs micromamba, uv, Chromium, and
Debian's wine, wine64 and binutils-mingw-w64-x86-64. Wine shows faults in paths, encodings,
processes and wheels, but has neither Windows' console nor its virus scanner.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import expect

from tests.mbwmodel.app import journey
from tests.mbwmodel.app.serving import address_in
from tests.mbwmodel.report import reviewer
from tests.mbwmodel.report.chromium import chromium

ROOT = Path(__file__).resolve().parents[1]
_PYTHON, _USER = "3.11", "Test café"


def _windows(path: Path) -> str:
    return "Z:" + str(path).replace("/", "\\")


class Wine:
    """A Wine prefix, a Windows Python, and a home with an accent and a space in its name."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.python, self.home = folder, folder / "py", folder / _USER
        (self.home / "Temp").mkdir(parents=True, exist_ok=True)
        self.environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | {
            "HOME": str(self.home),  # Wine makes this the desktop.
            "WINEPREFIX": str(folder / "prefix"),
            "WINEPATH": ";".join(_windows(self.python / part) for part in ("", "Library/bin")),
            "WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe,winebrowser.exe,iexplore.exe=d",
            "WINEDEBUG": "-all",
            "LANG": "C.UTF-8",
        }

    def start(self, *command: str | Path, cwd: Path | None = None) -> subprocess.Popen:
        """Windows Python wants pipes for its streams, and writes to them in its code page."""
        return subprocess.Popen(
            ["wine", *command],
            cwd=cwd or self.home,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="cp1252",
            errors="replace",
        )

    def run(self, *command: str | Path, cwd: Path | None = None) -> None:
        with self.start(*command, cwd=cwd) as process:
            for line in process.stdout:
                print(line, end="", flush=True)
        if process.returncode:
            raise SystemExit(f"{' '.join(map(str, command))} ended with {process.returncode}")

    def module(self, *arguments: str) -> tuple[str | Path, ...]:
        return self.python / "python.exe", "-m", *arguments


def install(wine: Wine) -> None:
    if not wine.python.exists():
        platform = ("--platform", "win-64", "-c", "conda-forge", f"python={_PYTHON}")
        subprocess.run(["micromamba", "create", "-qy", "-p", wine.python, *platform], check=True)
    if not (wine.folder / "prefix").exists():
        wine.run("winecfg", "-v", "win10")
        for name in ("TEMP", "TMP"):
            value = _windows(wine.home / "Temp")
            wine.run("reg", "add", r"HKCU\Environment", "/v", name, "/d", value, "/f")
        _supply_random_numbers(wine)
    shutil.rmtree(wheels := wine.folder / "wheel", ignore_errors=True)
    subprocess.run(["uv", "build", "-q", "--wheel", "-o", wheels, ROOT], check=True)
    (wheel,) = wheels.glob("*.whl")
    target = ("--python-platform", "x86_64-pc-windows-msvc", "--python-version", _PYTHON)
    place = ("--target", wine.python / "Lib" / "site-packages", "--reinstall-package", "mbw")
    pip = ("uv", "pip", "install", "-q", "--only-binary", ":all:")
    subprocess.run([*pip, *target, *place, f"{wheel}[test]"], check=True)


def _supply_random_numbers(wine: Wine) -> None:
    """Wheels built with Rust call one function of a library that Wine 8 lacks. Forward it."""
    exports, nothing = wine.folder / "exports.def", wine.folder / "nothing.o"
    exports.write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n", encoding="ascii")
    subprocess.run(["x86_64-w64-mingw32-as", "-o", nothing], input=b"", check=True)
    library = ("-shared", "-e", "0", "-o", wine.python / "bcryptprimitives.dll")
    subprocess.run(["x86_64-w64-mingw32-ld", *library, nothing, exports], check=True)


def demo(wine: Wine) -> None:
    shutil.rmtree(wine.home / "mbw-demo", ignore_errors=True)
    wine.run(*wine.module("mbwmodel", "doctor"))
    wine.run(*wine.module("mbwmodel", "demo"))


def app(wine: Wine) -> None:
    """From the desktop shortcut to a reviewed table, on the demo's recordings."""
    recordings = wine.home / "mbw-demo" / "recordings"
    shutil.rmtree(out := recordings.with_name("recordings results"), ignore_errors=True)
    wine.run(*wine.module("mbwmodel", "app", "--shortcut"))
    (shortcut,) = (wine.folder / "prefix").glob("drive_c/users/*/Desktop/mbw.cmd")
    expect.set_options(timeout=600_000)
    with wine.start("cmd", "/c", _windows(shortcut)) as server, chromium() as browser:
        page = browser.new_page(viewport=journey.SCREEN)
        page.goto(address_in(server.stdout))
        try:
            _review(page, _windows(recordings), wine.folder)
        finally:
            page.reload()
            page.get_by_role("button", name="Quit").click()
    if _USER not in (out / "review-log.csv").read_text(encoding="utf-8"):
        raise SystemExit("The study's folder lacks the decision.")
    print("The app ran a study, cut a test, undid the cut, exported a table and quit.")


def _review(page, recordings: str, downloads: Path) -> None:
    journey.set_up(page, recordings)
    journey.confirm_dead_space(page)
    journey.press(page, "Run the study")
    journey.expect_results(page)
    reviewer.open_trial(reviewer.signed(page, _USER), "S001_V1_T1")
    whole = (lci := page.locator("#trial-lci")).inner_text()
    reviewer.choose_cut(page, 12, "Woke up")
    reviewer.save(page)
    expect(lci).not_to_have_text(whole, use_inner_text=True)
    journey.press(page, "Undo")
    expect(lci).to_have_text(whole, use_inner_text=True)
    journey.download(page, "results.csv", downloads)


def suite(wine: Wine, *options: str) -> None:
    """Dask waits for ever for Windows' coarse clock to repeat itself, which Wine's does not."""
    no_dask = "--deselect=tests/mbwsignal/batch/test_batch_run.py::test_a_cluster"
    wine.run(*wine.module("pytest", "-p", "no:cacheprovider", no_dask, *options), cwd=ROOT)


def main() -> None:
    split = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    folder, *named = sys.argv[1:split]
    wine = Wine(Path(folder).resolve())
    steps = {"install": install, "demo": demo, "app": app}
    steps["suite"] = lambda wine: suite(wine, *sys.argv[split + 1 :])
    for name in named or steps:
        print(f"== {name}", flush=True)
        steps[name](wine)


if __name__ == "__main__":
    main()
