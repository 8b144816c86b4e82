"""Fitting one washout."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

import numpy as np

from mbwmodel.engines.diagnostics import Diagnostics
from mbwmodel.engines.draws import Sample
from mbwmodel.engines.fast import sample_fast
from mbwmodel.engines.names import Engine
from mbwmodel.engines.nuts import sample_stan
from mbwmodel.engines.runtimes.choice import choose_runtime
from mbwmodel.engines.runtimes.interface import Runtime
from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.fitting.calibration import Calibration, load_calibration
from mbwmodel.fitting.posterior import Posterior
from mbwmodel.fitting.priors import Prior, load_prior
from mbwmodel.models.phases import ASSUMED, PhaseAgreement, shows_tail
from mbwmodel.models.registry import Model, family_of, target_of
from mbwmodel.models.target import Draws, Target
from mbwmodel.settings import FitSettings
from mbwsignal.core.series import Series
from mbwsignal.formats.series_csv import checked
from mbwsignal.study import MBW_VERSION, Row, series_digest
from mbwsignal.support.errors import InputError
from mbwsignal.support.messages import Message

_WORTH_PROCESSES = 500  # Fits.


@checks_arguments
def fit_series(
    series: Series,
    *,
    model: Model = "paper",
    prior: str | Path | Prior = "diffuse",
    engine: Engine = "stan",
    seed: int = 1,
    calibration: str | Path | Calibration | None = None,
) -> Posterior:
    """The posterior of one washout, complete or not.

    Unlike the paper's programs, this puts no cap on θ, and widens the diffuse volume priors for
    lungs larger than an infant's.

    Parameters
    ----------
    series
        GAS as a fraction of its starting level, and CEVGM and CEVTG in mL, by breath from 0.
    model
        ``paper`` for healthy infants, ``volume`` for uneven lungs or breathing, or a check on the
        first: ``ar1``, ``cumulative``.
    prior
        ``diffuse``, ``paper``, a `Prior`, or the path of a ``prior.json``.
    engine
        ``stan`` takes CmdStan if it is installed, and stanli otherwise. ``cmdstan`` and ``stanli``
        insist on one. ``fast`` draws from the same posterior without Stan.
    seed
        With the series, it fixes the draws.
    calibration
        A `Calibration` made for this model and prior, or its path. It corrects the LCI and FRC of
        an incomplete test, and can give those two alone where the model has no fit.

    Returns
    -------
    Posterior
        Read its ``flags`` before using any number.

    Raises
    ------
    InputError
        For a series that is too short to fit, or in the wrong units.

    Examples
    --------
    >>> from mbwsignal import simulate_series
    >>> series = simulate_series(subjects=1)[0].series
    >>> posterior = fit_series(series, engine="fast")
    >>> lo, lci, hi = posterior.interval("lci_model")
    >>> posterior.converged, lo < lci < hi
    (True, True)
    """
    method = Method(
        model, load_prior(prior), runtime_for(engine), seed, load_calibration(calibration)
    )
    return method.fit(checked(series))


def runtime_for(engine: Engine) -> Runtime | None:
    """The Stan runtime behind an engine; the fast engine has none."""
    if engine not in get_args(Engine):
        raise InputError(f"There is no engine {engine}. Choose from {', '.join(get_args(Engine))}.")
    return None if engine == "fast" else choose_runtime(engine)[0]


@dataclass(frozen=True)
class Method:
    """Fit settings with their files read and their runtime chosen, ready to send to a worker."""

    model: Model = "paper"
    prior: Prior | None = None
    runtime: Runtime | None = None
    seed: int = 1
    calibration: Calibration | None = None
    phases: PhaseAgreement = ASSUMED

    def __post_init__(self) -> None:
        family = family_of(self.model)
        if self.prior and self.prior.model != family:
            raise InputError(
                f"The prior {self.prior.name} is for the {self.prior.model} model, not for "
                f"{self.model}. "
                + Message(
                    f"Use diffuse, or learn one with `mbw prior --model {family}`.",
                    "Choose another prior, or empty that field.",
                    "fit.prior",
                )
            )
        if self.calibration:
            self.calibration.check(self.model, self.prior)

    @classmethod
    def of(cls, settings: FitSettings) -> "Method":
        """Read the prior and the calibration, and choose the runtime."""
        prior, runtime = load_prior(settings.prior), runtime_for(settings.engine)
        return cls(
            settings.model, prior, runtime, settings.seed, load_calibration(settings.calibration)
        )

    @property
    def provenance(self) -> Row:
        """Everything but the series that decides a fit's numbers."""
        return {
            "model": self.model,
            "prior": self.prior.name if self.prior else "diffuse",
            "prior_digest": self.prior.digest if self.prior else "",
            "calibration_digest": self.calibration.digest if self.calibration else "",
            "engine": self.runtime.name if self.runtime else "fast",
            "engine_version": self.runtime.version if self.runtime else MBW_VERSION,
            "seed": self.seed,
        }

    def suits_threads(self, n_fits: int) -> bool:
        """Threads start at once, but queue for the GIL between kernels; Stan needs processes."""
        return self.runtime is None and n_fits < _WORTH_PROCESSES

    def fit(self, series: Series) -> Posterior:
        """See `fit_series`."""
        incomplete = series.end_breath() is None
        if self.calibration and incomplete and series.washin and not series.needs_washin:
            # A calibration is learnt on washouts alone. Where it applies, the wash-in stays out.
            with suppress(InputError):
                if "calibrated" in (alone := self.fit(replace(series, washin=None))).flags:
                    return alone
        model = target_of(self.model)
        # A complete test needs nothing foretold, and so does not change as the study grows.
        phases = self.phases if incomplete else ASSUMED
        try:
            target = model(replace(model.observe(series), phases=phases), self.prior)
        except InputError as error:
            return self._from_curve(series, error)
        fitted = target.observations.series
        seed = np.random.SeedSequence([self.seed, int(series_digest(fitted)[:16], 16)])
        if self.runtime:
            sample = sample_stan(target, self.runtime, seed)
        else:
            sample = sample_fast(target, seed)
        draws, flags = sample.draws, self._flags(target, sample)
        if incomplete:
            corrected = self._calibrated(draws, fitted, converged="not_converged" not in flags)
            draws = corrected or draws
            flags |= self._extrapolation_flag(target, calibrated=corrected is not None)
        provenance = self.provenance | {"attempts": sample.attempts}
        return Posterior(draws, flags, provenance, sample.diagnostics, target)

    def _from_curve(self, series: Series, refusal: InputError) -> Posterior:
        """The calibration's own LCI and FRC, for a series that the model has refused."""
        if series.end_breath() or not (draws := self._calibrated({}, series, converged=False)):
            raise refusal
        flags = {
            "calibrated": "LCI and FRC come from the curve, by a regression on complete tests.",
            "curve_only": f"The model has no part in them. {refusal}",
        }
        unknown = np.full(len(draws), np.nan)  # Nothing was sampled, so there is nothing to check.
        unchecked = Diagnostics(unknown, unknown, 0, 0)
        return Posterior(draws, flags, self.provenance | {"attempts": 0}, unchecked, series)

    def _calibrated(self, draws: Draws, series: Series, *, converged: bool) -> Draws | None:
        if self.calibration is None or series.washin:
            return None
        return self.calibration.apply(draws, series, converged=converged)

    def _flags(self, target: Target, sample: Sample) -> dict[str, str]:
        flags, observations = {}, target.observations
        if problems := sample.diagnostics.problems:
            flags["not_converged"] = f"The fit did not converge: {'; '.join(problems)}."
        if observations.n_omitted:
            flags["values_omitted"] = (
                f"{observations.n_omitted} zero or negative values were left out of the fit."
            )
        if self.prior is None:
            return flags
        if target.conflicts(sample.z):
            flags["prior_conflict"] = (
                "The test conflicts with the prior, which may pull the model's results far off: "
                "use the diffuse prior, or one from this population."
            )
        if self.prior.was_learnt_from(observations.series):
            flags["prior_reused"] = "This test helped to make the prior, so it counts twice."
        if not self.prior.converged:
            flags["prior_not_converged"] = "The fit that made the prior did not converge."
        return flags

    def _extrapolation_flag(self, target: Target, calibrated: bool) -> dict[str, str]:
        series, n_tests = target.observations.series, self.phases.n_tests
        reach = (
            f"The {self.model} model extrapolates from {series.gas[-1]:.1%} of the starting level"
        )
        if calibrated:
            return {"calibrated": f"{reach}; its LCI and FRC are calibrated on complete tests."}
        if shows_tail(target.washin):
            known = f"measured on {n_tests} complete tests" if n_tests else "assumed"
            reason = (
                f"LCI and FRC come from the wash-in and {series.n_breaths} washout breaths. The "
                f"intervals allow for how the phases differ, as {known}."
            )
            return {"from_washin": reason}
        reason = f"{reach}, so its own LCI can read low in uneven lungs."
        return {"uncalibrated": reason}
