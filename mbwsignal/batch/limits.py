"""A study's limits of normal: when it learns them, and how another study takes them."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from mbwsignal.batch.config import Config
from mbwsignal.batch.learning import Evidence, Topic
from mbwsignal.batch.notices import listed
from mbwsignal.core.rows import USABLE, Row, number
from mbwsignal.settings import Settings
from mbwsignal.settings.learnt_visits import NormalLimits
from mbwsignal.settings.whole import read_toml
from mbwsignal.study import Study, fingerprint
from mbwsignal.support.errors import InputError
from mbwsignal.support.messages import Message
from mbwsignal.visits.change import has_sound_result
from mbwsignal.visits.normal import (
    FEWEST_CONTROLS,
    control_column,
    control_visits,
    is_infant,
    learn_limits,
)
from mbwsignal.visits.table import carried

_HEADER = """\
# Limits of normal for infants, which mbw has learnt from one study's controls.
# A study with the same equipment can use them: mbw run ... --limits THIS-FILE
"""


def limits_topics(config: Config) -> list[Topic]:
    """How the study learns its limits; nothing if it has taken another study's."""
    controls, held = config.settings.study.controls, config.settings.learnt.normal
    if held and not held.subjects:
        return []

    def marked(rows: Collection[Row]) -> list[Row]:
        usable = (row for row in rows if row["subject"] and row["auto_status"] in USABLE)
        return control_visits([row | carried(row) for row in usable if is_infant(row)], controls)

    def made_with(rows: Collection[Row], subjects: Collection[str]) -> str:
        """It changes if a control is no longer one, or if a setting moves all of their results."""
        own = [row for row in marked(rows) if row["subject"] in subjects]
        dead_space = {f"{number(row, 'pre_ml')} {number(row, 'post_ml')}" for row in own}
        still = sorted({str(row["subject"]) for row in own})
        how = [controls, config.settings.signal.model_dump(), "fit" in config.tables]
        return fingerprint([still, sorted(dead_space), how])[:12]

    def learn(evidence: Evidence) -> NormalLimits | None:
        rows = evidence.rows.values()
        if not (limits := learn_limits(control_visits(evidence.visits, controls))):
            return None
        about = {"equipment": _equipment(marked(rows))}
        return limits.model_copy(update=about | {"made_with": made_with(rows, limits.subjects)})

    def is_stale(table: dict, rows: Collection[Row]) -> bool:
        return table.get("made_with") != made_with(rows, set(table["subjects"]))

    def count(rows: Collection[Row]) -> int:
        return len(marked(rows))

    return [Topic("normal", "results", FEWEST_CONTROLS, count, learn, _say, is_stale=is_stale)]


def limits_notices(rows: Mapping[str, Row], visits: list[Row], settings: Settings) -> Iterator[str]:
    """Why controls have given no limits, or why another study's may not fit."""
    controls, limits = settings.study.controls, settings.learnt.normal
    if limits:
        infants = [row for row in rows.values() if row["status"] in USABLE and is_infant(row)]
        if others := sorted(set(_equipment(infants)) - set(limits.equipment)):
            yield (
                f"The limits of normal come from {listed(limits.equipment)} tests, and this study "
                f"has {listed(others)} tests. Limits do not carry over between devices, so rely on "
                "the z-scores only if the equipment is the same."
            )
        if controls and not limits.subjects:
            yield (
                "The limits of normal are another study's, so the controls are not used."
                + Message(
                    " To learn this study's own, delete the tables [learnt.normal] from "
                    "study.toml.",
                    "",
                )
            )
    elif controls and control_column(visits, controls) is None:
        yield (
            f"There are no limits of normal, since no visit has the column of {controls!r}. Add it "
            "to the manifest. With pseudonyms, "
            + Message("name it with --carry too.", "name it as a column to keep.", "study.controls")
        )
    elif (marked := control_visits(visits, controls)) or controls:
        n = len({v["subject"] for v in marked if is_infant(v) and has_sound_result(v)})
        if settings.study.freeze:
            yield "There are no limits of normal, since the study is frozen. " + Message(
                "Add --no-freeze.", "Let it learn again.", "study.freeze"
            )
        elif any(map(is_infant, visits)):
            yield (
                f"There are no limits of normal yet. They need {FEWEST_CONTROLS} infants with a "
                f"result who are marked as controls, and there are {n}."
            )


def limits_bytes(study: Study) -> bytes:
    """``limits-of-normal.toml``: the study's limits, if it has any, without the controls' ids."""
    if not (table := study.memory().get("learnt", {}).get("normal")):
        return b""
    import tomlkit

    return (_HEADER + tomlkit.dumps({"learnt": {"normal": _to_lend(table)}})).encode()


def read_limits(path: Path) -> dict:
    """The limits in another study's ``limits-of-normal.toml`` or ``study.toml``, as a table."""
    learnt = read_toml(path).get("learnt")
    if not isinstance(learnt, dict) or not isinstance(table := learnt.get("normal"), dict):
        raise InputError(f"{path} holds no limits. Give another study's limits-of-normal.toml.")
    try:
        Settings(learnt={"normal": table})
    except InputError as error:
        raise InputError(f"{path}: {error} Give the file as mbw wrote it.") from None
    return _to_lend(table)


def _to_lend(table: dict) -> dict:
    return {name: value for name, value in table.items() if name not in ("subjects", "made_with")}


def _equipment(rows: Collection[Row]) -> tuple[str, ...]:
    return tuple(sorted({f"{row['tracer']} {row['format']}".strip() for row in rows}))


def _say(table: dict) -> str:
    limits = NormalLimits(**table)
    flat = limits.lci[-1]
    return (
        f"Among {limits.n_subjects} controls, the typical LCI is {flat.median:.2f}, with an SD of "
        f"{flat.sd:.1%} between infants. Infants' z-scores rest on this."
    )
