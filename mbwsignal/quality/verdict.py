"""From flags and a reviewer's decision to a status, and the breaths that are kept."""

from collections.abc import Iterable
from dataclasses import replace

from mbwsignal.core.derivation import Decision, Derivation, Flag, Status
from mbwsignal.core.series import END_RUN, Series
from mbwsignal.quality.ending import ending_flags, plateau_flags
from mbwsignal.quality.tracer import jump_flags
from mbwsignal.settings import QualitySettings
from mbwsignal.washout.indices import series_outcomes
from mbwsignal.washout.lci_range import lci_range

_NEARLY_FULL = 0.08  # A wash-in that ends lacking less than this can stand without its washout.


def judge(
    series: Series, found: Iterable[Flag], limits: QualitySettings, decision: Decision
) -> Derivation:
    """The status, reason, flags, series and series outcomes of a washout."""
    flags = _without_repeats([*found, *jump_flags(series, limits)])
    spare = has_good_washin(series)
    if spare and not decision.action:
        flags = _spoiling_the_washout(flags)
    if decision.action in ("accept", "cut"):
        flags = [_as_note(flag) if flag.effect == "cut" else flag for flag in flags]
    flags += reviewer_flags(decision)
    cuts = [flag for flag in flags if flag.effect == "cut"]
    cut = min(cuts, key=lambda flag: flag.breath or 0, default=None)
    kept = series if cut is None else series.through(max((cut.breath or 0) - 1, 0))
    complete = kept.end_breath() is not None
    spoilt = (
        cut is not None and not complete and decision.action != "cut" and _too_few(kept, limits)
    )
    if spare and (spoilt or kept.n_breaths == 0):
        kept = replace(kept, needs_washin=True)
    elif spoilt and cut is not None:
        flags[flags.index(cut)] = cut = replace(cut, effect="reject")
    elif kept.n_breaths == 0:
        return rejected([*flags, Flag("no_washout", "There is no washout breath.", "reject")])
    else:
        flags += ending_flags(kept, limits)
    if cut is not None and all(flag.name != "plateau" for flag in flags):
        flags += [_as_note(flag) for flag in plateau_flags(series, limits)]
    if decision.action == "accept":
        flags = [_as_note(flag) for flag in flags]
    if any(flag.effect == "reject" for flag in flags):
        lost = rejected(flags)
        if spoilt and cut is not None and _first_rejection(flags) is cut:
            return replace(lost, reason=f"{cut.reason} Too little of the washout precedes it.")
        return lost
    reason = ""
    if kept.needs_washin:
        reason = f"{cut.reason if cut else 'There is no washout.'} The wash-in is kept."
        flags.append(Flag("from_washin", "Only the wash-in can give LCI and FRC."))
    elif cut is not None and kept.n_breaths < series.n_breaths:
        reason = f"{cut.reason} The {kept.n_breaths} breaths before it are kept."
    elif not complete:
        reason = (
            f"The washout stops after {kept.n_breaths} breaths, at {kept.gas[-1]:.1%} of the "
            "starting level, without three in a row at or under 1/40."
        )
    status: Status = "ok" if complete else "incomplete"
    outcomes = series_outcomes(kept)
    if complete:
        outcomes["lci_lo"], outcomes["lci_hi"] = lci_range(kept, limits.near_threshold_fraction)
    return Derivation(status, reason, tuple(flags), kept, outcomes)


def has_good_washin(series: Series) -> bool:
    """Whether the wash-in went far enough to give LCI and FRC by itself."""
    return series.washin is not None and series.washin.gas[-END_RUN:].mean() < _NEARLY_FULL


def rejected(flags: list[Flag]) -> Derivation:
    """A rejection, for the reviewer's reason or else the first one found."""
    reason = _first_rejection(flags).reason
    return Derivation("rejected", reason, tuple(flags), outcomes={"n_breaths": 0.0})


def reviewer_flags(decision: Decision) -> list[Flag]:
    """The reviewer's action, as a flag."""
    note = f" ({decision.note})" if decision.note else ""
    if decision.action == "cut":
        k = (decision.last_breath or 0) + 1
        return [Flag("review", f"The reviewer cut the washout at breath {k}{note}.", "cut", k)]
    if decision.action == "reject":
        return [Flag("review", f"The reviewer rejected the test{note}.", "reject")]
    if decision.action == "accept":
        return [Flag("review", f"The reviewer accepted the test{note}.")]
    return []


def _first_rejection(flags: list[Flag]) -> Flag:
    return min((f for f in flags if f.effect == "reject"), key=lambda f: f.name != "review")


def _too_few(kept: Series, limits: QualitySettings) -> bool:
    return kept.n_breaths < limits.cut_min_breaths or kept.gas[-1] > limits.cut_max_gas


def _spoiling_the_washout(flags: list[Flag]) -> list[Flag]:
    """An artefact late in the wash-in, and the tracer that it lets out, cost only what follows."""
    leaked = any(f.name == "leak" and f.breath is not None and f.breath <= 0 for f in flags)
    names = ("sigh", "leak", "gap", *["incomplete_washin"] * leaked)
    return [
        replace(f, effect="cut") if f.effect == "reject" and f.name in names else f for f in flags
    ]


def _as_note(flag: Flag) -> Flag:
    return replace(flag, effect="note")


def _without_repeats(flags: list[Flag]) -> list[Flag]:
    """Several rules can see one event; the first to name it speaks for them."""
    kept: dict[tuple[str, int | None], Flag] = {}
    for flag in flags:
        kept.setdefault((flag.name, flag.breath), flag)
    return list(kept.values())
