"""Hold the signal front end against simulated tests with known truth.

    python -m tools.validate_signal [--infants 300] [--seed 1] [--details] [--conditions]

With MBW_EXTERNAL_DATA set, every fourth infant breathes with the real infant's flow. Every test
goes through a file. Errors are against the standard outcomes of the noise-free signals, and a test
with no result counts as a miss.
"""

import argparse
import os
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mbwsignal.core.derivation import Derivation
from mbwsignal.derive import derive_file
from mbwsignal.settings import DEFAULTS, Settings
from mbwsignal.simulate import (
    Breathing,
    Lung,
    MainStream,
    SideStream,
    Truth,
    lognormal_units,
    simulate_recording,
)
from mbwsignal.simulate.artefacts import KINDS, Artefact
from mbwsignal.simulate.conditions import CONDITION_KINDS
from mbwsignal.simulate.lung import Apparatus
from mbwsignal.simulate.populations import draw_subject
from mbwsignal.simulate.sensors import Sensor

OUTCOMES = ("frc_ml", "lci")
BTPS_DECLARED = Settings.load(None, {"signal": {"btps": "apply"}})
# True of a test however clean it is, so not a false alarm. Counted on its own.
INFORMATIVE = {"near_threshold", "lci_uncertain"}
FLAG_OF = {
    "leak": "leak",
    "expiratory-leak": "leak",
    "steady-leak": "leak",
    "washin-leak": "leak",
    "sigh": "sigh",
    "apnoea": "apnoea",
    "unstable-start": "unstable_breathing",
    "short-washin": "incomplete_washin",
    "plateau": "leak",
    "time-gap": "gap",
}

# The flag that each condition must raise. None is due for the last two.
CONDITION_FLAGS = {
    "too-soon": "too_soon",
    "bad-sample": "bad_samples",
    "clipping": "clipped_flow",
    "held-gas": "gas_held",
    "heartbeat": None,
    "rebreathing": None,
}


@dataclass(frozen=True)
class Person:
    lung: Lung
    breathing: Breathing
    apparatus: Apparatus
    seed: tuple[int, int]

    def derived(
        self, sensor: Sensor, settings: Settings = DEFAULTS, artefacts: Sequence[Artefact] = ()
    ) -> tuple[Derivation, Truth]:
        made = simulate_recording(
            self.lung, self.breathing, sensor, artefacts, apparatus=self.apparatus, seed=self.seed
        )
        with tempfile.TemporaryDirectory() as folder:
            return derive_file(made.write(Path(folder) / "test.txt"), settings), made.truth


def infants(count: int, seed: int) -> list[Person]:
    """FRC 60 to 300 mL, 25 to 70 breaths a minute, and healthy to very uneven lungs."""
    real = None
    if folder := os.environ.get("MBW_EXTERNAL_DATA"):
        flow = np.loadtxt(Path(folder) / "real" / "infant_pneumotach_256hz.csv", skiprows=1)
        real = Breathing.from_flow(flow, 256)
    people = []
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        frc_ml = float(np.exp(rng.uniform(np.log(60), np.log(300))))
        lung = Lung(frc_ml, 0.065 * frc_ml, lognormal_units(rng.uniform(0.2, 1.0)))
        own = Breathing(tidal_cv=rng.uniform(0.05, 0.15), level_sd=rng.uniform(0.015, 0.05))
        breathing = replace(
            real if real and index % 4 == 0 else own,
            tidal_ml=frc_ml * rng.uniform(0.22, 0.32) + 3,
            rate_per_min=rng.uniform(25, 70),
        )
        people.append(Person(lung, breathing, Apparatus(), (seed, index)))
    return people


def older(count: int, seed: int) -> list[Person]:
    """Children and adults, healthy and not, who breathe far less evenly than infants."""
    setups = [
        draw_subject("mixed", i, np.random.default_rng([seed, i])).setup for i in range(count)
    ]
    return [Person(s.lung, s.breathing, s.apparatus, (seed, i)) for i, s in enumerate(setups)]


def raw_sensor(rng: np.random.Generator) -> MainStream:
    """Every fault of an uncorrected export, each of a size of its own."""
    return MainStream(
        btps=False,
        flow_offset_l_s=rng.uniform(-0.001, 0.001),
        flow_drift_l_s_min=rng.uniform(-0.0002, 0.0002),
        gas_delay_s=rng.uniform(-0.02, 0.06),
        temperature_swing_k=rng.uniform(2, 7),
        water_dilutes=True,
        slow_share=rng.uniform(0.02, 0.1),
        slow_s=rng.uniform(3, 12),
    )


def accuracy(
    name: str,
    people: list[Person],
    sensor: Callable[[np.random.Generator], Sensor],
    settings: Settings,
    details: bool,
) -> list[Truth]:
    errors, flags, flagged, silent, truths = [], Counter[str](), 0, 0, []
    for person in people:
        found, truth = person.derived(sensor(np.random.default_rng(person.seed)), settings)
        truths.append(truth)
        frc, lci = (found.outcomes.get(key, np.nan) / getattr(truth, key) - 1 for key in OUTCOMES)
        names = {flag.name for flag in found.flags}
        flags.update(names)
        flagged += bool(names - INFORMATIVE)
        silent += abs(frc) > 0.02 and not names - INFORMATIVE
        if truth.end_breath is not None:
            errors.append((frc, lci))
        if details and not abs(frc) <= 0.02:
            print(f"    {person.seed} FRC {frc:+.1%} {sorted(names)} {found.reason}")
    frc, lci = np.array(errors).T
    print(
        f"{name} (n = {len(people)}, {len(errors)} with a true end)\n"
        f"  FRC within 2%: {np.mean(abs(frc) <= 0.02):.1%}, median error {np.nanmedian(frc):+.2%}; "
        f"LCI within 2%: {np.mean(abs(lci) <= 0.02):.1%}, median error {np.nanmedian(lci):+.2%}\n"
        f"  flagged: {flagged / len(people):.1%}; FRC over 2% off with no flag: {silent}; "
        f"{dict(flags.most_common())}"
    )
    return truths


def detection(people: list[Person], truths: list[Truth], sensor: Sensor, kinds: list[str]) -> None:
    for kind in kinds:
        found = placed = unmarked = 0
        for person, truth in zip(people, truths, strict=False):
            rng = np.random.default_rng(person.seed)
            breath = int(rng.integers(1, truth.end_breath or truth.series.n_breaths))
            artefact = KINDS[kind](breath, rng)
            flags = person.derived(sensor, artefacts=[artefact])[0].flags
            hits = [flag.breath or 0 for flag in flags if flag.name == FLAG_OF[kind]]
            found += bool(hits)
            placed += any(abs(k - getattr(artefact, "breath", k)) <= 1 for k in hits)
            unmarked += all(flag.name in INFORMATIVE for flag in flags)
        print(
            f"  {kind}: {found / len(people):.1%} of {len(people)} found, "
            f"{placed / len(people):.1%} within a breath of the place, {unmarked} with no flag"
        )


def conditions(name: str, people: list[Person], sensor: Sensor, kinds: list[str]) -> None:
    """What each condition does to a test, beside the same test without it."""
    clean = [person.derived(sensor)[0] for person in people]
    false = Counter(f.name for test in clean for f in test.flags if f.name not in INFORMATIVE)
    print(f"{name} (n = {len(people)}); flags with no condition: {dict(false)}")
    for kind in kinds:
        changes, added, shifted = [], Counter[str](), 0
        for person, before in zip(people, clean, strict=True):
            rng = np.random.default_rng(person.seed)
            condition = CONDITION_KINDS[kind](int(rng.integers(-5, 12)), rng)
            after = person.derived(sensor, artefacts=[condition])[0]
            added.update({f.name for f in after.flags} - {f.name for f in before.flags})
            shifted += bool(after.processing.get("gas_shift_s"))
            if after.status == before.status == "ok":
                changes.append(after.outcomes["frc_ml"] / before.outcomes["frc_ml"] - 1)
        due = added.pop(CONDITION_FLAGS[kind] or "", 0)
        moved = f", FRC moves by {np.sqrt(np.mean(np.square(changes))):.1%} rms" if changes else ""
        print(
            f"  {kind}: {due} flagged, {shifted} shifted, {len(changes)} ok{moved}; "
            f"other new flags: { ({k: n for k, n in added.items() if k not in INFORMATIVE}) }"
        )


def lag(people: list[Person], sensor: MainStream) -> None:
    """The error of the lag that is found, beside its stated standard error."""
    found = [person.derived(sensor)[0].processing for person in people]
    keys = "gas_lag_found_s", "gas_lag_se_s"
    lag_ms, se_ms = 1000 * np.array([[test.get(key, np.nan) for key in keys] for test in found]).T
    error_ms = lag_ms - 1000 * sensor.gas_delay_s
    print(
        f"Lag of {1000 * sensor.gas_delay_s:.0f} ms: bias {np.nanmean(error_ms):+.1f} ms, SD "
        f"{np.nanstd(error_ms):.1f} ms, stated SE {np.sqrt(np.nanmean(se_ms**2)):.1f} ms (rms)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--infants", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--details", action="store_true", help="list each test that misses")
    parser.add_argument("--conditions", action="store_true", help="try those in place of faults")
    options = parser.parse_args()
    babies, others = (
        infants(options.infants, options.seed),
        older(options.infants // 5, options.seed),
    )
    if options.conditions:
        any_gas = ["too-soon", "bad-sample", "clipping", "heartbeat"]
        some = babies[: len(others)]
        conditions("Infants, real-like sensor", some, MainStream.real(), list(CONDITION_FLAGS))
        conditions("Older, N2 B-files", others, SideStream(raw=False), any_gas)
        conditions("Older, SF6 A-files", others, SideStream("SF6"), [*any_gas, "rebreathing"])
        lag(some, replace(MainStream.real(), gas_delay_s=0.015))
        return
    details = options.details
    truths = accuracy("Infants, corrected", babies, lambda _: MainStream(), DEFAULTS, details)
    detection(babies, truths, MainStream(), ["leak", "sigh"])
    rest = [kind for kind in FLAG_OF if kind not in ("leak", "sigh")]
    detection(babies[: len(others)], truths, MainStream(), rest)
    accuracy("Infants, uncorrected, btps = 'apply'", babies, raw_sensor, BTPS_DECLARED, details)
    accuracy("Infants, uncorrected, default settings", babies, raw_sensor, DEFAULTS, details)
    truths = accuracy(
        "Older, N2 B-files", others, lambda _: SideStream(raw=False), DEFAULTS, details
    )
    detection(others, truths, SideStream(raw=False), ["leak", "sigh"])
    accuracy("Older, N2 A-files", others, lambda _: SideStream(), DEFAULTS, False)
    accuracy("Older, SF6 A-files", others, lambda _: SideStream("SF6"), DEFAULTS, False)


if __name__ == "__main__":
    main()
