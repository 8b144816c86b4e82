"""What a study learns from its own tests, and when it learns it again."""

import logging
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Literal

from mbwsignal.batch.config import Config
from mbwsignal.batch.notices import warn
from mbwsignal.core.rows import Row
from mbwsignal.core.series import Series
from mbwsignal.settings import Section
from mbwsignal.settings.learnt import TrialScatter
from mbwsignal.settings.whole import Tables
from mbwsignal.support.parallel import Workers
from mbwsignal.visits.change import FEWEST_PAIRS, learn_variation
from mbwsignal.visits.table import count_followed, count_replicates, learn_scatter

# While the tests are derived; once all are derived; once all are fitted.
Stage = Literal["devices", "series", "results"]


@dataclass(frozen=True)
class Evidence:
    """The study as it stands: its tables' rows, its settings, and a way to read each series."""

    rows: Mapping[str, Row]
    fits: Mapping[str, Row]
    visits: list[Row]
    tables: Tables
    series: Callable[[str], Series | None]
    workers: Workers


@dataclass(frozen=True)
class Topic:
    """One table under ``[learnt]``.

    ``count`` tells how many tests there are to learn from. It is given the tests' own rows, and
    goes by ``auto_status``, so that no decision makes the study learn. From ``least`` tests on,
    ``learn`` gives the table, or None if it cannot yet. ``say`` puts a table into one sentence.
    ``lacks`` tells that new tests could add what a table has not at all, before they have doubled.
    ``is_stale`` tells that what a table was learnt from no longer holds, so that it cannot stay.
    """

    name: str
    stage: Stage
    least: int
    count: Callable[[Collection[Row]], int]
    learn: Callable[[Evidence], Section | None]
    say: Callable[[dict], str]
    lacks: Callable[[dict, Collection[Row]], bool] = lambda table, rows: False
    is_stale: Callable[[dict, Collection[Row]], bool] = lambda table, rows: False


def learn(
    topic: Topic,
    config: Config,
    rows: Collection[Row],
    again: bool,
    evidence: Callable[[], Evidence],
) -> None:
    """Learn a table if it is missing, if its tests have doubled, or ``again`` on request."""
    learnt = config.tables.get("learnt", {})
    old, counts, count = learnt.get(topic.name), learnt.get("counts", {}), topic.count(rows)
    then = counts.get(topic.name, (old or {}).get("n_tests", count))
    again = again or (old is not None and topic.is_stale(old, rows))
    holds = old is not None and (count <= then or (count < 2 * then and not topic.lacks(old, rows)))
    if config.settings.study.freeze or (holds and not again):
        return
    found = topic.learn(evidence()) if count >= topic.least else None
    if found is None and not again:
        return
    new = found and found.model_dump(mode="json", exclude_none=True)
    counts = {name: n for name, n in counts.items() if name != topic.name}
    config.change(
        {"learnt": {topic.name: new, "counts": counts | ({topic.name: count} if new else {})}}
    )
    config.save()
    if old is None and new:
        logging.getLogger(__name__).info("The study has learnt from its tests. %s", topic.say(new))
    elif old is not None and old != new:
        now = topic.say(new) if new else "There are too few tests to tell."
        warn(f"The study has learnt again from its tests. Before: {topic.say(old)} Now: {now}")


def _say_scatter(table: dict) -> str:
    found = TrialScatter(**table)
    return (
        f"The trials of a visit differ with an SD of {found.lci_sd:.1%} in LCI and "
        f"{found.frc_sd:.1%} in FRC, judging by {found.n_tests} trials. Every visit's interval "
        "rests on this."
    )


def _say_variation(table: dict) -> str:
    return (
        f"A stable subject's LCI differs between visits with an SD of {table['lci_sd']:.1%}, "
        f"judging by {table['n_tests']} trials. Whether a change is beyond the usual rests on this."
    )


TOPICS = (
    Topic(
        "trials",
        "results",
        6,
        count_replicates,
        lambda e: learn_scatter(e.rows.values(), e.fits),
        _say_scatter,
    ),
    Topic(
        "visits",
        "results",
        FEWEST_PAIRS,
        count_followed,
        lambda e: learn_variation(e.visits),
        _say_variation,
    ),
)
