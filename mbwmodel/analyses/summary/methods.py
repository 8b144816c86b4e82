"""``methods.md``: a paper's methods, in which every version, setting and count is the study's."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Self

import pandas as pd

from mbwmodel.analyses.summary.flow import causes, count
from mbwmodel.analyses.summary.model import is_used
from mbwmodel.analyses.summary.wording import counted, joined
from mbwsignal.settings import QualitySettings, StudySettings
from mbwsignal.study import Study

_SOURCES = {
    "Frauchiger 2023": "Frauchiger et al. Variability of clinically measured lung clearance index "
    "in children with cystic fibrosis. Pediatr Pulmonol 2023;58:197–205.",
    "Mahar 2018": "Mahar RK, Carlin JB, Ranganathan S, Ponsonby A-L, Vuillermin P, Vukcevic D. "
    "Bayesian modelling of lung function data from multiple-breath washout tests. 2018.",
    "Oude Engberink 2017": "Oude Engberink E, Ratjen F, Davis SD, et al. Inter-test "
    "reproducibility of the lung clearance index measured by multiple breath washout. "
    "Eur Respir J 2017;50:1700433.",
    "Ramsey 2024": "Ramsey KA et al. Global Lung Function Initiative reference equations for "
    "multiple-breath washout. Eur Respir J 2024. doi:10.1183/13993003.00524-2024.",
    "Robinson 2013": "Robinson PD, Latzin P, Verbanck S, et al. Consensus statement for inert gas "
    "washout measurement using multiple- and single-breath tests. Eur Respir J 2013;41:507–522.",
}
_FORMATS = {
    "spiroware-a": "Spiroware A-files",
    "spiroware-b": "Spiroware B-files",
    "wbreath": "WBreath exports",
    "breath-table": "tables of breaths",
    "series": "tables of washout series",
}
_Constants = dict[str, Any]
_CORRECTIONS: dict[str, Callable[[_Constants], object]] = {
    "the delays, response times and BTPS factors that Spiroware applies to raw signals": (
        lambda c: c.get("format") == "spiroware-a"
    ),
    "the O2 and CO2 cross-talk, as from Spiroware 3.3.1": lambda c: c.get("crosstalk") == "current",
    "the O2 and CO2 cross-talk, as before Spiroware 3.3.1": (
        lambda c: c.get("crosstalk") == "legacy"
    ),
    "BTPS conditions": lambda c: c.get("btps_inspired", 1) != 1 and c["format"] != "spiroware-a",
    "an offset in flow": lambda c: c.get("flow_offset_ml_s"),
    "the lag of gas behind flow": lambda c: c.get("gas_shift_s"),
    "the gas analyser's rise time": lambda c: c.get("gas_response_s"),
    "the molar-mass sensor's slow step response": lambda c: c.get("step_share"),
    "that sensor's gain in expired gas": lambda c: c.get("expired_gain", 1) != 1,
}
_WAYS = {  # By a result's basis, and then its method if that matters.
    ("complete", "standard"): "by the standard calculation on a complete washout",
    ("complete", "volume"): "from mbw's Bayesian model of a complete washout by expired volume, "
    "which allows for the sensor's errors and builds on Mahar 2018",
    "washin": "from a Bayesian model of the wash-in and of any clean part of the washout, which "
    "builds on Mahar 2018",
    "calibrated": "by prediction from the part of the washout that was recorded, calibrated on "
    "complete tests",
    "uncalibrated": "by extrapolation with a Bayesian model that builds on Mahar 2018, widened "
    "for the unseen end of the washout",
}
_MOST_VALUES = 3  # More values of one setting than this are given as a range.


@dataclass(frozen=True)
class Provenance:
    """How each of a study's readable trials was derived."""

    versions: list[str]
    constants: list[_Constants]
    rules: list[QualitySettings]
    visit_rules: StudySettings

    @classmethod
    def of(cls, study: Study, tests: pd.DataFrame) -> Self:
        """Read it from the study file."""
        read = tests.loc[(tests["status"] != "error") & (tests["duplicate_of"] == ""), "test_id"]
        facts = [(study.version(t), study.processing(t), study.settings(t)) for t in read]
        return cls(
            [made_by for made_by, _, _ in facts],
            [constants for _, constants, _ in facts],
            [_known(QualitySettings, settings.get("quality", {})) for _, _, settings in facts],
            _known(StudySettings, study.memory().get("study", {})),
        )


def methods_text(
    provenance: Provenance,
    tests: pd.DataFrame,
    visits: pd.DataFrame,
    flow: pd.DataFrame,
    repeatability: pd.DataFrame,
    effects: pd.DataFrame,
) -> str:
    """Markdown: a paragraph for each stage that the study went through, and their references."""
    paragraphs = [
        _recordings(provenance),
        _quality(provenance, tests),
        _results(tests[is_used(tests)], provenance.visit_rules, visits),
        _counts(flow),
        _statistics(repeatability, effects),
    ]
    body = "\n\n".join(filter(None, (" ".join(sentences) for sentences in paragraphs)))
    references = "".join(f"- {text}\n" for name, text in _SOURCES.items() if name in body)
    return f"# Methods\n\n{body}\n\n## References\n\n{references}"


def _recordings(provenance: Provenance) -> Iterator[str]:
    constants = provenance.constants
    kinds = Counter(
        _FORMATS.get(c.get("format", ""), "tables of samples")
        + (f" with {c['tracer']} as the tracer" if c.get("tracer") else "")
        for c in constants
    )
    versions = joined(sorted(set(provenance.versions))) or version("mbw")
    files = joined(f"{kind} ({counted(n, 'trial')})" for kind, n in kinds.most_common())
    yield f"Multiple-breath washouts were analysed with mbw {versions}{files and ', from '}{files}."
    if software := sorted({c["software_version"] for c in constants if "software_version" in c}):
        yield f"The device's software was Spiroware {_plain(joined(software))}."
    if sampled := [c for c in constants if "pre_ml" in c]:
        yield (
            f"The equipment dead space was taken as {_values(c['pre_ml'] for c in sampled)} mL "
            f"before the gas sensor, and {_values(c['post_ml'] for c in sampled)} mL beyond it."
        )
    applied = {name: sum(bool(has(c)) for c in constants) for name, has in _CORRECTIONS.items()}
    if found := [f"for {name} ({counted(n, 'trial')})" for name, n in applied.items() if n]:
        yield f"Signals were corrected {'; '.join(found)}."
    elif sampled:
        yield "mbw made no correction to the flow or its timing."


def _quality(provenance: Provenance, tests: pd.DataFrame) -> Iterator[str]:
    def limit(name: str, factor: float = 1) -> str:
        return _values(factor * getattr(rules, name) for rules in provenance.rules)

    yield (
        "A washout was complete when the end-tidal tracer stayed at or under 1/40 of its starting "
        "level for three breaths (Robinson 2013)."
    )
    if any("pre_ml" in constants for constants in provenance.constants):
        yield (
            f"Automatic rules ended a washout before a sigh (a breath over {limit('sigh_ratio')} "
            f"times the median, and unusual for the subject), an apnoea ({limit('apnoea_s')} s, or "
            f"{limit('apnoea_breaths')} median breaths) or a leak (such as a lasting step of over "
            f"{limit('leak_step_fraction', 100)}% of tidal volume)."
        )
    else:
        yield "The tables held no raw signals, so only the course of the tracer was checked."
    defaults = QualitySettings()
    if changed := [n for n, x in defaults if any(getattr(r, n) != x for r in provenance.rules)]:
        settings = joined(f"`{name}` ({limit(name)})" for name in changed)
        yield f"The thresholds were mbw's defaults, except {settings}."
    else:
        yield "All thresholds were mbw's defaults."
    reviewed = int((tests.get("review", pd.Series(dtype=str)) != "").sum())
    yield (
        f"A reviewer accepted, cut or rejected {counted(reviewed, 'trial')}."
        if reviewed
        else "No reviewer's verdict replaced an automatic one."
    )


def _results(used: pd.DataFrame, rules: StudySettings, visits: pd.DataFrame) -> Iterator[str]:
    ways = Counter(
        _WAYS.get((basis, method)) or _WAYS[basis]
        for basis, method in zip(used["trial_basis"], used["trial_method"], strict=True)
    )
    if ways:
        parts = "; ".join(f"{way} ({counted(n, 'trial')})" for way, n in ways.most_common())
        outcomes = "The lung clearance index (LCI) and functional residual capacity (FRC)"
        yield f"{outcomes} were found {parts}."
    yield (
        f"Of three or more complete trials, one whose FRC lay over "
        f"{100 * rules.frc_reject_fraction:g}% from their median was left out."
    )
    yield "A visit's result was the geometric mean of its trials, weighted by their precision."
    yield (
        f"It could be reported by the consensus with {_values(visits['n_needed'])} complete trials "
        "or, by rescue, if complete and rescued trials together were as many and of like precision."
    )
    bases = set(visits["z_basis"])
    if "GLI 2024" in bases:
        yield "From the age of 2, z-scores were those of the GLI equations (Ramsey 2024)."
    for basis in sorted(basis for basis in bases if basis.endswith(" controls")):
        yield f"Infants' z-scores came from {basis}, and allowed for each result's error."
    for basis in sorted(set(visits["lci_change_basis"]) - {""}):
        source = "in this study's stable subjects" if basis == "this study" else f"({basis})"
        yield f"A change in LCI was judged against the usual variation between visits {source}."


def _counts(flow: pd.DataFrame) -> Iterator[str]:
    def n(unit: str, step: str) -> str:
        return f"{count(flow, unit, step):,}"

    yield (
        f"Of {counted(count(flow, 'subjects', 'enrolled'), 'subject')} enrolled, "
        f"{n('subjects', 'tested')} had a recording, which gave "
        f"{counted(count(flow, 'trials', 'recorded'), 'trial')} at "
        f"{counted(count(flow, 'visits', 'tested'), 'visit')}."
    )
    lost = ", ".join(f"{cause} {times:,}" for cause, times in causes(flow, "lost").items())
    yield (
        f"The trials were {n('trials', 'complete')} complete, {n('trials', 'rescued')} rescued "
        f"from an incomplete washout, and {n('trials', 'lost')} lost{f' ({lost})' if lost else ''}."
    )
    yield (
        f"Visits that could be reported numbered {n('visits', 'reportable_by_consensus')} by the "
        f"consensus, and {n('visits', 'reportable_with_rescue')} with rescue."
    )


def _statistics(repeatability: pd.DataFrame, effects: pd.DataFrame) -> Iterator[str]:
    if repeatability.empty:
        return
    fit = repeatability.iloc[0]
    levels = joined(f"{level}s" for level in reversed(repeatability["level"].unique()))
    columns = joined(map(_plain, effects["column"].unique()))
    yield (
        f"Log LCI and log FRC of {counted(fit['n_trials'], 'trial')} from "
        f"{counted(fit['n_subjects'], 'subject')} were each analysed by a Bayesian linear mixed "
        f"model, with {f'terms for {columns}, ' if columns else ''}normal variation between "
        f"{levels}, and each trial's own error taken as known."
    )
    yield "Priors were flat for the coefficients, and half-t (3 df, scale 0.25) for the SDs."
    runtime = {"stanli": "stanli", "cmdstan": "CmdStan"}[fit["engine"]]
    yield (
        f"The model was sampled in Stan ({runtime} {fit['engine_version']}; four chains; seed "
        f"{fit['seed']}) through mbw {version('mbw')}."
    )
    checks = pd.concat([table[["converged", "rhat"]] for table in (repeatability, effects)])
    yield (
        f"Every R-hat was at most {max(checks['rhat'].max() + 0.0005, 1):.3f}."
        if checks["converged"].all()
        else "**The sampling did not converge, and its results should not be reported.**"
    )
    yield "Estimates are posterior medians with 95% credible intervals."
    if columns:
        yield "Effects are ratios of geometric means."
    if (effects["trials"] == "complete").any():
        yield "They were estimated again from the complete trials alone."


def _known(section: Any, stored: dict[str, Any]) -> Any:
    """A table of settings, less any name that this version no longer has."""
    return section(**{name: stored[name] for name in stored.keys() & section.model_fields})


def _values(numbers: Iterable[float]) -> str:
    """The one value that a setting had, or its few values, or their range."""
    distinct = [f"{x:g}" for x in sorted({round(float(x), 6) for x in numbers})]
    if len(distinct) > _MOST_VALUES:
        return f"{distinct[0]} to {distinct[-1]}"
    return " or ".join(distinct)


def _plain(text: str) -> str:
    """A user's text, with nothing that Markdown would read as markup."""
    return re.sub(r"([\\`*<>\[\]&$#|~]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(text.split()))
