"""What a run would find, the run itself, and the demo."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from fastapi import APIRouter

from mbwmodel import Settings, run_study, study_settings, summarise_study, write_report
from mbwmodel.app.choices import Choices, Tables, TypedPath
from mbwmodel.app.dead_space import dead_spaces
from mbwmodel.app.notices import noticing, shortened
from mbwmodel.app.state import TheState, holds_study
from mbwmodel.app.tasks import Task
from mbwmodel.demo import GROUP_COLUMN, simulate_demo
from mbwmodel.report.encoding import records
from mbwsignal import InputError, survey_study
from mbwsignal.batch import key_path, read_limits, recall
from mbwsignal.support.parallel import Progress

router = APIRouter()
_NEW_STUDY: Tables = {"fit": {"engine": "fast"}}  # With it, a review takes effect at once.


class Setup(Choices):
    """A run. ``inputs`` join the folders that the study in ``out`` has, and ``remove`` leave it."""

    inputs: tuple[TypedPath, ...] = ()
    remove: tuple[TypedPath, ...] = ()
    out: TypedPath | None = None
    relearn: bool = False
    limits: TypedPath | None = None  # Another study's limits of normal.

    @property
    def folder(self) -> Path:
        """For results: unless one was chosen, beside the first folder or zip of recordings."""
        if self.out:
            return self.out.resolve()
        if not self.inputs:
            raise InputError("Choose a folder of recordings first.")
        first = self.inputs[0].resolve()
        return first.parent / f"{first.name if first.is_dir() else first.stem} results".strip()

    @property
    def exists(self) -> bool:
        """Whether the run adds to a study."""
        return holds_study(self.folder)

    def given(self) -> Settings:
        """What the run is told. A study keeps whatever else it remembers."""
        lent = {"learnt": {"normal": read_limits(self.limits)}} if self.limits else {}
        return self.over(lent | ({} if self.exists else _NEW_STUDY))

    def places(self) -> list[Path]:
        """The folders that the user knows by name."""
        own = map(Path, recall(self.folder).paths("inputs"))
        return [self.folder, *own, *(path.resolve() for path in self.inputs)]


@router.post("/settings")
def in_force(setup: Setup) -> dict[str, Any]:
    """The settings and folders that a run would have. No recording is read, so none can fail it."""
    if not setup.inputs and not setup.out:
        return {"settings": setup.over(_NEW_STUDY).model_dump(mode="json")}
    config = recall(setup.folder)
    settings = setup.over(study_settings(setup.folder).model_dump() if setup.exists else _NEW_STUDY)
    return {
        "settings": settings.model_dump(mode="json"),
        "out": str(setup.folder),
        "exists": setup.exists,
        "folders": config.paths("inputs"),
        "excluded": config.paths("excluded"),
        "own": config.tables["recordings"].get("folders", {}),
        "key": str(key_path(setup.folder)) if settings.study.pseudonyms else "",
    }


@router.post("/survey")
def survey(setup: Setup) -> dict[str, Any]:
    """The same, with the files that would be read and where each test's dead space comes from."""
    if not setup.inputs and not setup.out:
        return in_force(setup)
    with noticing(places := setup.places()) as heard:
        found = survey_study(
            setup.inputs, setup.folder, setup.given(), remove=setup.remove, details=True
        )
    found["problem"] = [shortened(problem, places) for problem in found["problem"]]
    groups = dead_spaces(found.to_dict("records"))
    return in_force(setup) | asdict(heard) | {"found": records(found), "dead_spaces": groups}


@router.post("/run")
def run(setup: Setup, state: TheState) -> Task:
    """Start the work of ``mbw run``. The study is listed at once, in case it is cut short."""
    folder, settings = setup.folder, setup.given()

    def work(progress: Progress) -> str:
        with state.running(folder):
            run_study(
                setup.inputs,
                folder,
                settings,
                remove=setup.remove,
                relearn=setup.relearn,
                progress=progress,
            )
        return state.open(folder)

    return state.tasks.start("Running the study", "results", work, about=setup.places())


@router.post("/demo")
def demo(state: TheState) -> Task:
    """Start the work of ``mbw demo``. An earlier demo keeps its decisions."""
    folder = state.home.resolve() / "Demo"

    def work(progress: Progress) -> str:
        progress("Simulating", 0, 0)
        recordings = simulate_demo(folder)
        with state.running(folder):
            run_study([recordings], folder, Choices().over(_NEW_STUDY), jobs=1, progress=progress)
            summarise_study(folder, by=GROUP_COLUMN, progress=progress)
            write_report(folder, progress=progress)
        return state.open(folder)

    return state.tasks.start("Making the demo", "results", work, about=[folder])


@router.get("/task")
def task(state: TheState) -> Task:
    """The work under way, or how the last ended."""
    return state.tasks.latest


@router.post("/cancel")
def cancel(state: TheState) -> Task:
    """Stop it. What is finished is kept for the next run."""
    return state.tasks.cancel()
