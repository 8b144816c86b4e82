"""The ``[learnt.phases]`` table: how wash-in and washout agree in a study's complete tests."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from mbwmodel.engines.draws import quantiles
from mbwmodel.engines.fast import sample_once
from mbwmodel.fitting.calibration import CALIBRATED
from mbwmodel.fitting.result.outcome import Z
from mbwmodel.models.phases import ASSUMED, EXACT, Difference, PhaseAgreement
from mbwmodel.models.volume.model import VolumeTarget
from mbwsignal.core.series import Series
from mbwsignal.settings import Section
from mbwsignal.study import series_digest
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import Workers

MOST_PAIRS = 30  # They fix the bias to about 1%.
DIGEST_LENGTH = 12
_SEED = 1


class Pair(Section):
    """What each phase of one complete test gives alone."""

    series: str
    """The start of the test's ``series_sha256``."""
    lci: tuple[float, float]
    """By the wash-in, and by the washout."""
    frc_ml: tuple[float, float]
    """The same for FRC."""


class LearntPhases(Section):
    """The log of each outcome by the wash-in over that by the washout, in a further test."""

    n_tests: int = Field(default=0, ge=0)
    """The complete tests that it was measured on."""
    lci_bias: float = ASSUMED.lci.bias
    """Its mean for LCI."""
    lci_sd: float = Field(default=ASSUMED.lci.sd, gt=0)
    """Its SD for LCI, beyond the errors of the two fits."""
    frc_bias: float = ASSUMED.frc.bias
    """Its mean for FRC."""
    frc_sd: float = Field(default=ASSUMED.frc.sd, gt=0)
    """Its SD for FRC, beyond the errors of the two fits."""
    pairs: tuple[Pair, ...] = ()
    """The tests themselves, to be shown. No result depends on them."""

    @property
    def agreement(self) -> PhaseAgreement:
        """The same, as the volume model takes it."""
        lci, frc = Difference(self.lci_bias, self.lci_sd), Difference(self.frc_bias, self.frc_sd)
        return PhaseAgreement(lci, frc, self.n_tests)


def shows_both_phases(series: Series) -> bool:
    """Whether a test can teach how the phases agree: each of them must reach 1/40."""
    return bool(series.end_breath() and series.washin and series.washin.end_breath())


def learn_phases(tests: Sequence[Series], workers: Workers) -> LearntPhases:
    """Fit each phase alone, in up to 30 of those tests that show both, whatever their order."""
    by_digest = {series_digest(series): series for series in tests if shows_both_phases(series)}
    chosen = sorted(by_digest.items())[:MOST_PAIRS]
    done = workers.each(_apart, chosen, "Learning", threads=True)
    if not (found := sorted(filter(None, done), key=lambda pair: pair[0].series)):
        return LearntPhases()
    pairs, errors = zip(*found, strict=True)
    log_ratios = np.log([[p.lci[0] / p.lci[1], p.frc_ml[0] / p.frc_ml[1]] for p in pairs])
    lci, frc = map(Difference.of, log_ratios.T, np.transpose(errors))
    return LearntPhases(
        n_tests=len(pairs),
        lci_bias=lci.bias,
        lci_sd=lci.sd,
        frc_bias=frc.bias,
        frc_sd=frc.sd,
        pairs=pairs,
    )


def _apart(test: tuple[str, Series]) -> tuple[Pair, Floats] | None:
    """The two phases' outcomes, and the standard errors of the logs of their ratios."""
    digest, series = test
    try:
        washin = _log_points(series.through(0), EXACT)
        washout = _log_points(replace(series, washin=None), ASSUMED)
    except InputError:
        return None
    lo, median, hi = np.array([washin, washout]).T  # Each is (outcome, phase).
    if not np.isfinite([lo, hi]).all():
        return None
    shared = series.doubt.scale_sd if series.doubt else 0.0  # The same error in both phases.
    variance = np.sum(((hi - lo) / (2 * Z)) ** 2, axis=1) - 2 * shared**2
    lci, frc_ml = np.exp(median).round(3).tolist()
    pair = Pair(series=digest[:DIGEST_LENGTH], lci=lci, frc_ml=frc_ml)
    return pair, np.sqrt(np.maximum(variance, 0))


@np.errstate(all="ignore")  # A fit that breaks down gives NaN, which is left out.
def _log_points(series: Series, phases: PhaseAgreement) -> Floats:
    """The 2.5%, 50% and 97.5% points of log LCI and log FRC. One run is enough for an average."""
    target = VolumeTarget(replace(VolumeTarget.observe(series), phases=phases), None)
    seed = np.random.SeedSequence([_SEED, int(series_digest(series)[:16], 16)])
    draws = sample_once(target, seed)
    return np.log([quantiles(draws[name]) for name in CALIBRATED])
