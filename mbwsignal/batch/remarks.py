"""What a run has to say of the study as a whole."""

from collections.abc import Mapping
from pathlib import Path

from mbwsignal.batch.config import Config
from mbwsignal.batch.finding import Found
from mbwsignal.batch.inputs.drive import holds
from mbwsignal.batch.inputs.sources import Origin
from mbwsignal.batch.limits import limits_notices
from mbwsignal.batch.notices import listed, warn
from mbwsignal.core.rows import USABLE, Row, flag_names, number
from mbwsignal.formats.documents import LIKE_MANIFEST, LIKE_REVIEW
from mbwsignal.settings import Settings
from mbwsignal.support.messages import Message, message_of
from mbwsignal.visits.reference import too_small_for_age

_KEPT = (
    "The files of {} are missing or unreadable. Their earlier results are kept, with the settings "
    "that they were made with. If the files have moved, run again with their new folder. To take "
    "them out of the study, "
    + Message("use --remove.", "remove them in Settings.", "recordings.inputs")
)
_OF_FLAGS = {
    ("source_missing", "source_unreadable"): _KEPT,
    ("data_lost",): "The stored curves of {} are lost. Restore their recordings, and run again.",
    ("review_not_applied",): "The review of {} was NOT applied. Restore the files and run again.",
    ("review_outdated",): "The files of {} have changed since their review, which still holds.",
    ("copy_rejected",): "A copy of {} was rejected, but the recording still counts. Review it.",
    ("review_conflict",): "For {}, two decisions conflict. The later decision holds; review them.",
}


def warn_of_tests(rows: Mapping[str, Row], visits: list[Row], settings: Settings) -> None:
    """Warn of what a reader of the tables could miss."""
    for flags, message in _OF_FLAGS.items():
        if tests := [t for t, row in rows.items() if not set(flags).isdisjoint(flag_names(row))]:
            warn(message_of(message).format(listed(tests)))
    usable = {test_id: row for test_id, row in rows.items() if row["status"] in USABLE}
    if unknown := [t for t, row in usable.items() if row.get("_undescribed")]:
        named = Message("subject_pattern", "file name", "study.subject_pattern")
        warn("Neither manifest nor " + named + f" gives a subject for {listed(unknown)}.")
    if mixed := [v["subject"] for v in visits if "several_folders" in flag_names(v)]:
        warn(
            f"Two folders use the same subject ids ({listed(dict.fromkeys(mixed))}), and their "
            "tests are pooled as one visit. If they are different people or visits, give them "
            "different ids or visits in a manifest"
            + Message(".", ", or take the visits from the folders' names.", "study.subject_pattern")
        )
    sizes = {t: (number(row, "frc_ml"), number(row, "age_years")) for t, row in usable.items()}
    if small := [test_id for test_id, size in sizes.items() if too_small_for_age(*size)]:
        warn(
            f"The FRC of {listed(small)} is far too small for the age, so do not trust the "
            "z-scores. If ages are not in years, name the manifest's column as in 'Age (weeks)'."
        )
    for notice in limits_notices(rows, visits, settings):
        warn(notice)
    corrections = [row["crosstalk"] for row in usable.values() if row["tracer"] == "N2"]
    if {"legacy", "current"} <= set(corrections):
        warn(
            f"Nitrogen results from before ({corrections.count('legacy')}) and after "
            f"({corrections.count('current')}) Spiroware 3.3.1's cross-talk correction are pooled. "
            "The older ones read about 10% higher in FRC and LCI. Derive all from A-files, or "
            + Message("analyse them apart by the column crosstalk.", "make two studies of them.")
        )


def warn_of_files(found: Found, config: Config, origins: Mapping[str, Origin]) -> None:
    """Warn of files that someone may believe to be in use."""
    folders = [path.parent for path in found.files.manifests]

    def is_described(path: Path) -> bool:
        named = config.settings_with(config.own_tables(path)).study.manifest
        return bool(named) or any(path.is_relative_to(folder) for folder in folders)

    for hint in (LIKE_REVIEW, LIKE_MANIFEST):
        paths = sorted(path for path, why in found.others.items() if why == hint)
        if paths := [path for path in paths if hint == LIKE_REVIEW or not is_described(path)]:
            warn(f"{listed(paths)} {'is' if len(paths) == 1 else 'are'} among the inputs. " + hint)
    absent = [path for path in found.files.absent if str(path) in config.paths("inputs")]
    for path in (*absent, *map(Path, config.settings.recordings.folders)):
        if not holds(path, (Path(file) for file, _ in origins.values())):
            warn(
                Message(
                    f"{config.path} names {path}, where the study has no recording. Correct that.",
                    f"The study has no recording in {path}. Remove it, or its own settings.",
                    "recordings.inputs",
                )
            )
    for path in map(Path, config.paths("excluded")):
        if not (path.exists() or config.covers(path.parent)):
            warn(
                f"{config.path} excludes {path}, which has moved. "
                "If it is in the study again, remove it anew."
            )
    if copies := [path.name for path in sorted(config.out.glob("study[- ]*.toml"))]:
        warn(
            f"{listed(copies)} in {config.out} may be another computer's copy of study.toml. It is "
            "not used: carry over any setting that you want, and delete it."
        )
