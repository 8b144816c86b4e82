"""What a run would find, the run itself, and the demo."""

from pathlib import Path
from typing import Any

from fastapi import APIRouter

from mbwmodel import Settings, run_study, study_settings
from mbwmodel.app.choices import Choices, Tables, TypedPath
from mbwmodel.app.notices import noticing
from mbwmodel.app.state import TheState
from mbwmodel.app.tasks import Task
from mbwmodel.demo import simulate_demo
from mbwmodel.report.encoding import records
from mbwsignal import InputError, survey_study
from mbwsignal.batch import recall
from mbwsignal.study import SETTINGS_NAME, STUDY_NAME
from mbwsignal.support.parallel import Progress

router = APIRouter()
_NEW_STUDY: Tables = {"fit": {"engine": "fast"}}  # With it, a review takes effect at once.


class Setup(Choices):
    """A run. With no ``inputs``, it is of the folders that the study in ``out`` has had."""

    inputs: tuple[TypedPath, ...] = ()
    out: TypedPath | None = None

    @property
    def folder(self) -> Path:
        """For results: unless one was chosen, beside the first folder of recordings."""
        if self.out:
            return self.out
        if not self.inputs:
            raise InputError("Choose a folder of recordings first.")
        return self.inputs[0].parent / f"{self.inputs[0].stem} results".strip()

    @property
    def exists(self) -> bool:
        """Whether the run adds to a study."""
        return any((self.folder / name).exists() for name in (STUDY_NAME, SETTINGS_NAME))

    def given(self) -> Settings:
        """What the run is told. A study keeps whatever else it remembers."""
        return self.over({} if self.exists else _NEW_STUDY)


@router.post("/survey")
def survey(setup: Setup) -> dict[str, Any]:
    """The files that would be read, and the settings that would be in force."""
    if not setup.inputs and not setup.out:
        return {"settings": setup.over(_NEW_STUDY).model_dump(mode="json")}
    kept = study_settings(setup.folder).model_dump() if setup.exists else _NEW_STUDY
    with noticing() as notices:
        found = survey_study(setup.inputs, setup.folder, setup.given())
    return {
        "found": records(found),
        "notices": notices,
        "settings": setup.over(kept).model_dump(mode="json"),
        "out": str(setup.folder),
        "exists": setup.exists,
        "folders": recall(setup.folder).paths("inputs"),
    }


@router.post("/run")
def run(setup: Setup, state: TheState) -> Task:
    """Start the work of ``mbw run``."""
    folder, settings = setup.folder, setup.given()

    def work(progress: Progress) -> str:
        run_study(setup.inputs, folder, settings, progress=progress)
        return state.open(folder)

    return state.tasks.start("Running the study", "overview", work)


@router.post("/demo")
def demo(state: TheState) -> Task:
    """Start the work of ``mbw demo``. An earlier demo keeps its decisions."""
    folder = state.home / "Demo"

    def work(progress: Progress) -> str:
        progress("Simulating", 0, 0)
        recordings = simulate_demo(folder)
        run_study([recordings], folder, Choices().over(_NEW_STUDY), jobs=1, progress=progress)
        return state.open(folder)

    return state.tasks.start("Making the demo", "overview", work)


@router.get("/task")
def task(state: TheState) -> Task:
    """The work under way, or how the last ended."""
    return state.tasks.latest


@router.post("/cancel")
def cancel(state: TheState) -> Task:
    """Stop it. What is finished is kept for the next run."""
    return state.tasks.cancel()
