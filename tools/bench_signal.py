"""Time from file to series, against `numpy.loadtxt` merely reading the same file.

    python -m tools.bench_signal [FILE ...]

Both are warm, alternate within one run, and are timed in CPU seconds; the best of each counts.
Without files, simulated ones are used. A second table stretches one test by repeating its breaths
of air, to show how time grows with length.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from mbwsignal.derive import derive_file
from mbwsignal.simulate import (
    Apparatus,
    Breathing,
    Lung,
    MainStream,
    SideStream,
    SimulatedRecording,
    lognormal_units,
    simulate_recording,
)

INFANT = Lung(units=lognormal_units(0.5)), Breathing()
ADULT = Lung(2400, 110, lognormal_units(0.5)), Breathing(650, 16)


def seconds(path: Path, repeats: int) -> tuple[float, float]:
    """The best times of deriving a file and of reading it."""
    if derive_file(path).status == "error":
        raise SystemExit(derive_file(path).reason)
    best = [np.inf, np.inf]
    for _ in range(repeats):
        for i, job in enumerate((derive_file, lambda file: np.loadtxt(file, skiprows=1))):
            start = time.process_time()
            job(path)
            best[i] = min(best[i], time.process_time() - start)
    return best[0], best[1]


def simulated(folder: Path) -> list[Path]:
    sensors = {"N2 A-file": SideStream(), "SF6 A-file": SideStream("SF6")}
    sensors["N2 B-file"] = SideStream(raw=False)
    made = {
        "WBreath, corrected": simulate_recording(*INFANT),
        "WBreath, uncorrected": simulate_recording(*INFANT, MainStream.uncorrected()),
    }
    for name, sensor in sensors.items():
        made[name] = simulate_recording(*ADULT, sensor, apparatus=Apparatus(24, 22))
    return [recording.write(folder / f"{name}.txt") for name, recording in made.items()]


def stretched(made: SimulatedRecording, factor: int) -> SimulatedRecording:
    """The test, about ``factor`` times as long, with more of its air breaths in front."""
    volume = made.columns["Vol"]
    onsets = np.flatnonzero((volume[:-1] < -0.01) & (volume[1:] > -0.001)) + 1
    air = np.arange(onsets[0], onsets[6])
    rows = np.append(
        np.tile(air, (factor - 1) * volume.size // air.size), np.arange(onsets[0], volume.size)
    )
    columns = {name: values[rows] for name, values in made.columns.items()}
    return replace(made, columns=columns | {"Time": 5.0 * np.arange(rows.size)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    files = parser.parse_args().files
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(f"{'file':60} derive ms  loadtxt ms  ratio (target 1.5)")
        for path in files or simulated(folder):
            ours, theirs = seconds(path, 25)
            print(f"{path.stem:60} {1e3 * ours:9.1f} {1e3 * theirs:11.1f} {ours / theirs:6.2f}")
        if files:
            return
        print("\nminutes  derive ms  ms a minute  ratio")
        for factor in (1, 4, 16):
            made = stretched(simulate_recording(*INFANT), factor)
            ours, theirs = seconds(made.write(folder / "long.txt"), 7)
            minutes, ms = made.columns["Time"][-1] / 60_000, 1e3 * ours
            print(f"{minutes:7.1f} {ms:10.1f} {ms / minutes:12.2f} {ours / theirs:6.2f}")


if __name__ == "__main__":
    main()
