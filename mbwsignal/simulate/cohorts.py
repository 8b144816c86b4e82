"""Whole simulated studies: as files for the front end, or as series for the models."""

import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from mbwsignal.core.series import Series
from mbwsignal.simulate.artefacts import KINDS, Artefact
from mbwsignal.simulate.breathing import Breathing
from mbwsignal.simulate.conditions import CONDITION_KINDS
from mbwsignal.simulate.design import Cohort, regular_lci, with_lci
from mbwsignal.simulate.lung import Apparatus
from mbwsignal.simulate.populations import Subject, draw_subject
from mbwsignal.simulate.protocol import Setup, quick_washout
from mbwsignal.simulate.recording import simulate_recording
from mbwsignal.simulate.sensors import MainStream, Sensor, SideStream, reducer_set
from mbwsignal.simulate.truth import ONE_FORTIETH, Truth, until_confirmed
from mbwsignal.support.errors import InputError
from mbwsignal.support.tables import write_csv

# Each infant's number of tests in Mahar et al. (2018): 432 infants, 1,197 tests.
PAPER_TRIALS = tuple(np.repeat(np.arange(1, 8), [89, 115, 98, 81, 35, 13, 1]).tolist())
FORMATS: dict[str, Sensor] = {
    "wbreath": MainStream(),
    "wbreath-real": MainStream.real(),
    "wbreath-raw": MainStream.raw(),
    "wbreath-uncorrected": MainStream.uncorrected(),
    "spiroware-a": SideStream(),
    "spiroware-a-sf6": SideStream(tracer="SF6"),
    "spiroware-b": SideStream(raw=False),
}
ARTEFACTS = (*KINDS, "duplicate")
CONDITIONS = tuple(CONDITION_KINDS)
_DRAWS = {**KINDS, **CONDITION_KINDS}
_NEED_A_WASHIN = ("washin-leak", "short-washin", "rebreathing")

# Measurement error of one breath in `simulate_series`: relative, and as a share of the starting
# concentration.
_GAS_CV, _GAS_SD = 0.015, 0.001
_VOLUME_CV, _TRACER_CV = 0.01, 0.02
_FIRST_VISIT = datetime(2024, 1, 1, 9)


@dataclass(frozen=True, eq=False)
class SimulatedTest:
    """One of the tests that `simulate_series` returns.

    Attributes
    ----------
    test_id, subject, visit
        Its name, its subject's, and the visit's number from 1.
    family
        The kind of lung, which is a name in `POPULATIONS`.
    series, truth
        The series as measured, and the `Truth` behind it.
    group, visit_lci
        In a `Cohort`: the subject's group, and the LCI about which this visit's trials scatter.

    Examples
    --------
    >>> (test,) = simulate_series(subjects=1)
    >>> test.family, abs(test.series.standard().frc_ml / test.truth.frc_ml - 1) < 0.05
    ('infant', True)
    """

    test_id: str
    subject: str
    family: str
    series: Series
    truth: Truth
    visit: int = 1
    group: str = ""
    visit_lci: float | None = None


@dataclass(frozen=True)
class _Trial:
    subject: Subject
    subject_number: int
    visit: int
    number: int
    setup: Setup
    seed: tuple[int, ...]
    days_on: int  # Since the subject's first visit.
    group: str = ""
    visit_lci: float | None = None

    @property
    def time(self) -> datetime:
        days = self.subject_number - 1 + self.days_on
        return _FIRST_VISIT + timedelta(days=days, minutes=self.number)

    @property
    def subject_id(self) -> str:
        return f"S{self.subject_number:03}"

    @property
    def test_id(self) -> str:
        return f"{self.subject_id}_T{self.number}"


def simulate_series(
    population: str = "infant",
    subjects: int = 10,
    trials: int | Sequence[int] = 1,
    seed: int = 0,
    visits: int = 1,
    cohort: Cohort | None = None,
) -> list[SimulatedTest]:
    """Washouts with per-breath measurement error, each ending with its third breath under 1/40.

    No signals are made, and the errors are independent from breath to breath, as a real sensor's
    are not: `simulate_study` is the harder test.

    Parameters
    ----------
    population
        A name in `POPULATIONS`, such as ``"infant"`` or ``"diseased"``.
    subjects, trials
        How many subjects, and their trials: one number, or each subject's own.
    seed
        The same seed gives the same tests.
    visits
        Each has that many trials, which are numbered on from one visit to the next.
    cohort
        Groups, and stated differences in LCI. Without it, LCI varies as the population's does.

    Returns
    -------
    list of SimulatedTest
        Each with its ``series`` and its noise-free ``truth``.

    Examples
    --------
    >>> [test.test_id for test in simulate_series("infant", subjects=1, trials=2)]
    ['S001_T1', 'S001_T2']
    """
    tests = []
    for trial in _trials(population, subjects, trials, seed, visits, cohort):
        rng = np.random.default_rng(trial.seed)
        # Far enough past the end for the measured series to confirm its own.
        truth = quick_washout(trial.setup, rng, until=0.8 * ONE_FORTIETH)
        series = until_confirmed(_measure(truth.series, rng))
        names = trial.test_id, trial.subject_id, trial.subject.family
        tests.append(
            SimulatedTest(*names, series, truth, trial.visit, trial.group, trial.visit_lci)
        )
    return tests


def simulate_study(
    folder: Path | str,
    subjects: int = 10,
    trials: int | Sequence[int] = 3,
    population: str = "infant",
    file_format: str | Sensor | None = None,
    *,
    artefact_share: float | None = None,
    artefacts: str | Sequence[str] = (),
    flow: Breathing | None = None,
    seed: int = 0,
    visits: int = 1,
    cohort: Cohort | None = None,
) -> pd.DataFrame:
    """Write recordings, ``manifest.csv`` and ``truth.csv`` into ``folder``; return the truth.

    Parameters
    ----------
    folder
        Made if it does not exist.
    subjects, trials, population, seed, visits, cohort
        As for `simulate_series`. With a cohort, the manifest gains ``test date`` and ``group``, and
        the truth ``visit_lci``.
    file_format
        A name in `FORMATS`, or a sensor. By default infants get a molar-mass sensor like the real
        one, drawn afresh for each ``seed``, and others ``"spiroware-b"``.
    artefact_share, artefacts
        This share of the tests get one artefact each, taking these kinds in turn. Kinds alone
        spoil every test; a share alone uses every kind in `ARTEFACTS`. Those in `CONDITIONS` come
        only when they are named.
    flow
        From `Breathing.from_flow`: it lends its breaths to every subject.

    Returns
    -------
    pandas.DataFrame
        A row for each file, with its noise-free ``lci`` and ``frc_ml``.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     list(simulate_study(folder, subjects=1, trials=1)["file"])
    ['S001_T1.txt']
    """
    folder = Path(folder)
    planned = list(_trials(population, subjects, trials, seed, visits, cohort))
    sensor = _sensor(file_format, planned[0].setup, seed)
    kinds = _assign_kinds(len(planned), artefact_share, artefacts, sensor, seed)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made ({error.strerror}). Name another.") from error
    rows = [
        row
        for trial, kind in zip(planned, kinds, strict=True)
        for row in _write_trial(folder, trial, sensor, kind, flow)
    ]
    table = pd.DataFrame(rows).astype({"end_breath": "Int64", "artefact_breath": "Int64"})
    person = ["visit", "age_years", "sex", "height_cm", *(["test date", "group"] if cohort else [])]
    write_csv(table[["file", "subject", *person]], folder / "manifest.csv")
    write_csv(truth := table.drop(columns=person), folder / "truth.csv")
    return truth


def _trials(
    population: str,
    subjects: int,
    trials: int | Sequence[int],
    seed: int,
    visits: int,
    cohort: Cohort | None,
) -> Iterator[_Trial]:
    """Every subject and trial has its own random stream, so a larger study extends a smaller."""
    counts = [trials] * subjects if isinstance(trials, int) else list(trials)
    if subjects < 1 or len(counts) != subjects or min(*counts, visits) < 1 or seed < 0:
        raise InputError(
            "Ask for at least one subject, one visit and one trial (one number, or one for each "
            "subject), and a seed of 0 or more."
        )
    for index, count in enumerate(counts):
        rng = np.random.default_rng([seed, index + 1])
        first = draw_subject(population, index, rng)
        for visit in range(1, visits + 1):
            subject = first if visit == 1 else first.later(rng)
            days_on = (cohort or Cohort()).days_apart * (visit - 1)
            planned = [
                _Trial(
                    subject, index + 1, visit, n, subject.trial(rng), (seed, index + 1, n), days_on
                )
                for n in range((visit - 1) * count + 1, visit * count + 1)
            ]
            yield from _as_designed(planned, first, cohort, rng) if cohort else planned


def _as_designed(
    visit: list[_Trial], first: Subject, cohort: Cohort, rng: np.random.Generator
) -> Iterator[_Trial]:
    """A visit's trials with the LCI that the cohort states. ``first`` has the subject's own."""
    index = visit[0].subject_number - 1
    lci = regular_lci(first.setup) * cohort.ratio(index, visit[0].visit)
    lci *= rng.lognormal(0, cohort.visit_sd)
    for trial in visit:
        yield replace(
            trial,
            subject=replace(trial.subject, age_years=first.age_years + trial.days_on / 365.25),
            setup=with_lci(trial.setup, lci * rng.lognormal(0, cohort.trial_sd)),
            group=cohort.group(index),
            visit_lci=lci,
        )


def _measure(exact: Series, rng: np.random.Generator) -> Series:
    noise = rng.standard_normal((4, exact.n_breaths))
    background = _GAS_SD * noise[0]  # It shifts the whole expiration, so tracer volume too.
    volume_ml = np.diff(exact.cevgm) * (1 + _VOLUME_CV * noise[1])
    tracer_ml = np.diff(exact.cevtg) * (1 + _TRACER_CV * noise[2]) + background * volume_ml
    return Series(
        np.append(1, exact.gas[1:] * (1 + _GAS_CV * noise[3]) + background),
        np.append(0, np.cumsum(volume_ml)),
        np.append(0, np.cumsum(tracer_ml)),
    )


def _sensor(file_format: str | Sensor | None, usual: Setup, seed: int) -> Sensor:
    if file_format is None:
        return MainStream.real([seed, 0]) if usual.tracer == "SF6" else FORMATS["spiroware-b"]
    if not isinstance(file_format, str):
        return file_format
    if file_format not in FORMATS:
        raise InputError(f"No format {file_format!r}. Choose from {', '.join(FORMATS)}.")
    return FORMATS[file_format]


def _assign_kinds(
    count: int, share: float | None, asked: str | Sequence[str], sensor: Sensor, seed: int
) -> list[str]:
    """Each test's kind of artefact, or an empty string."""
    possible = [
        k for k in (*ARTEFACTS, *CONDITIONS) if sensor.tracer == "SF6" or k not in _NEED_A_WASHIN
    ]
    kinds = [asked] if isinstance(asked, str) else list(asked)
    for kind in set(kinds) - set(possible):
        raise InputError(f"No artefact {kind!r} in this format. Choose from {', '.join(possible)}.")
    share = float(bool(kinds)) if share is None else share
    if not 0 <= share <= 1:
        raise InputError(f"artefact_share is {share}. Give a share from 0 to 1.")
    kinds = kinds or [kind for kind in possible if kind in ARTEFACTS]
    turns = np.random.default_rng(seed).permutation(count)
    return [kinds[turn % len(kinds)] if turn < round(share * count) else "" for turn in turns]


def _write_trial(
    folder: Path, trial: _Trial, sensor: Sensor, kind: str, flow: Breathing | None
) -> list[dict[str, object]]:
    """Write one test, and return a row for each file that it makes."""
    setup, subject = trial.setup, trial.subject
    if flow is not None:
        setup = replace(setup, breathing=replace(setup.breathing, trace=flow.trace))
    if isinstance(sensor, MainStream):  # Its header cannot state any other dead space.
        setup = replace(setup, apparatus=Apparatus())
    spoilers = [_draw_artefact(kind, setup, trial.seed)] if kind in _DRAWS else []
    recording = simulate_recording(
        setup.lung, setup.breathing, sensor, spoilers, apparatus=setup.apparatus, seed=trial.seed
    )
    path, truth = recording.write(folder / _file_name(trial, sensor)), recording.truth
    row: dict[str, object] = {
        "file": path.name,
        "test_id": path.stem,
        "subject": trial.subject_id,
        "trial": trial.number,
        "family": subject.family,
        **{n: getattr(truth, n) for n in ("true_frc_ml", "frc_ml", "cev_ml", "lci", "end_breath")},
        "washout_start_s": recording.washout_start_s,
        "artefact": kind if spoilers else "",
        "artefact_breath": getattr(spoilers[0], "breath", None) if spoilers else None,
        "visit": trial.visit,
        "age_years": round(subject.age_years, 2),
        "sex": subject.sex,
        "height_cm": round(subject.height_cm, 1),
    }
    if trial.visit_lci is not None:
        row |= {"test date": trial.time.date(), "group": trial.group, "visit_lci": trial.visit_lci}
    if kind != "duplicate":
        return [row]
    copy = shutil.copyfile(path, path.with_stem(f"{path.stem}_copy"))
    return [row, {**row, "file": copy.name, "test_id": copy.stem, "artefact": kind}]


def _draw_artefact(kind: str, setup: Setup, seed: tuple[int, ...]) -> Artefact:
    """One of a kind, somewhere in the first three quarters of the washout."""
    rng = np.random.default_rng([*seed, 1])
    expected = until_confirmed(quick_washout(setup, rng).series).n_breaths
    return _DRAWS[kind](int(rng.integers(1, max(2, round(0.75 * (expected - 2))))), rng)


def _file_name(trial: _Trial, sensor: Sensor) -> str:
    if isinstance(sensor, MainStream):
        return f"{trial.test_id}.txt"
    kind = "A" if sensor.raw else "B"
    return (
        f"{kind}-{trial.time:%Y%m%d-%H%M%S}-{trial.subject_id}-{sensor.tracer}"
        f"MultiBreathWashoutTest-Set{reducer_set(trial.setup.apparatus.post_ml)}.txt"
    )
