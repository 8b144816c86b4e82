"""Copying a study into another folder, to fit it there."""

import shutil
from pathlib import Path

from mbwsignal.batch.survey import recall
from mbwsignal.study import SETTINGS_NAME, STUDY_NAME, Study
from mbwsignal.study.layout import DECISIONS_FOLDER
from mbwsignal.study.locks import publishing, running
from mbwsignal.study.reader import open_file
from mbwsignal.support.errors import InputError
from mbwsignal.support.files import atomic_write


def copy_study(source: Path, out: Path) -> None:
    """Make ``out`` hold what ``source`` holds, unless it would lose a test or a decision."""
    file, path = open_file(source), out / STUDY_NAME
    if path.exists():
        if path.samefile(file.path):
            return
        with Study(path) as ours:
            if not _holdings(ours) <= _holdings(Study(file)):
                raise InputError(
                    f"{path} holds tests or review decisions that {file.path} does not, and would "
                    "lose them. Use another output folder."
                )
    folder = file.path.parent
    names = {name: name for t in Study(file).rows("results") if (name := file.link(t))}
    names |= {name: name for name in file.cached_files()}
    for theirs, own in (
        (DECISIONS_FOLDER,) * 2,
        (f"{file.path.name}.decisions", f"{STUDY_NAME}.decisions"),
    ):
        names |= {f"{theirs}/{p.name}": f"{own}/{p.name}" for p in (folder / theirs).glob("*.json")}
    with running(out), publishing(out):
        for name, copy in names.items():
            inside = (out / copy).resolve().is_relative_to(out)
            if inside and (folder / name).is_file() and not (out / copy).exists():
                _copy(folder / name, out / copy)
        _copy(file.path, path)
        (out / SETTINGS_NAME).unlink(missing_ok=True)
        recall(out).save()


def _copy(source: Path, target: Path) -> None:
    with atomic_write(target) as scratch:
        shutil.copyfile(source, scratch)


def _holdings(study: Study) -> set[object]:
    """Each file in a study, and each decision."""
    files = {row["sha256"] for row in study.rows("results").values()}
    return files | {entry["entry"] for entry in study.decisions()}
