"""A test as the data of a Stan program, for those who run Stan themselves."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mbwmodel.engines.runtimes.programs import STAN_FOLDER
from mbwmodel.fitting.priors import Prior, load_prior
from mbwmodel.models.observations import Observations
from mbwmodel.models.registry import MODELS, family_of, target_of
from mbwmodel.study.mending import mends_study
from mbwsignal.core.fitted_breaths import count_to_fit
from mbwsignal.core.series import Series
from mbwsignal.formats.series_csv import checked
from mbwsignal.study import Study
from mbwsignal.support.arguments import expect
from mbwsignal.support.errors import InputError

_MODEL_OF_PROGRAM = {name: name for name in MODELS} | {
    "volume_washin": "volume",
    "supplement": "paper",
}


def stan_folder() -> Path:
    """The folder of mbw's Stan programs. Their ``#include`` lines are relative to it.

    Copy a program before you edit or compile it, since an upgrade replaces this folder.

    Returns
    -------
    pathlib.Path
        It holds ``volume.stan`` and the other programs, and the folder ``include``.

    Examples
    --------
    >>> (stan_folder() / "include" / "volume_functions.stan").is_file()
    True
    """
    return STAN_FOLDER


@mends_study
def stan_data(
    program: str,
    source: Series | Study | Path | str,
    test_id: str | None = None,
    *,
    prior: str | Path | Prior = "diffuse",
) -> dict[str, Any]:
    """The data block of a Stan program for one test, with only the breaths that it should fit.

    Parameters
    ----------
    program
        ``volume`` for the washout, with the errors of a molar-mass sensor. ``volume_washin`` adds
        the wash-in, and assumes that the phases agree within about 5%. ``paper``, ``ar1`` and
        ``cumulative`` are mbw's programs for the paper's model. ``supplement`` stands for the two
        individual programs that were published with the paper. Only the first two programs allow
        for the sensor's errors.
    source
        A `Series`; or a study, as a `Study`, its file or its folder.
    test_id
        Which test of a study.
    prior
        ``diffuse``, ``paper``, a `Prior`, or the path of a ``prior.json``. With any but
        ``diffuse``, the supplement's data gain its ``mu`` and ``Sigma``.

    Returns
    -------
    dict
        Numbers and lists, ready for cmdstanpy or `json.dump`.

    Raises
    ------
    InputError
        For a test that the study has rejected, or that the program cannot fit.

    Examples
    --------
    >>> from mbwsignal import derive_study, simulate_study
    >>> _ = simulate_study("recordings", subjects=1, trials=1)
    >>> _ = derive_study("recordings", "out", jobs=1)
    >>> data = stan_data("volume_washin", "out", "S001_T1")
    >>> data["molar_mass"], len(data["doubt"]), data["washin_n_gas"] > 0
    (1, 3, True)
    >>> list(stan_data("supplement", "out", "S001_T1", prior="paper"))
    ['M', 'k', 'gas', 'cevgm', 'cevtg', 'mu', 'Sigma']
    """
    expect("program", program, str)
    if program not in _MODEL_OF_PROGRAM:
        known = ", ".join(sorted(_MODEL_OF_PROGRAM))
        raise InputError(f"There is no program {program} for one test. Choose from {known}.")
    model, informative = _MODEL_OF_PROGRAM[program], load_prior(prior)
    if informative and informative.model != family_of(model):
        raise InputError(
            f"The prior {informative.name} is for the {informative.model} model, not for "
            f"{program}. Use diffuse, or learn one with `mbw prior --model {family_of(model)}`."
        )
    series = _phases_for(program, _series_of(source, test_id))
    if program == "supplement":
        return supplement_data(series, informative)
    target = target_of(model)
    return _as_lists(target(target.observe(series), informative).stan_data())


def _series_of(source: Series | Study | Path | str, test_id: str | None) -> Series:
    expect("source", source, Series, Study, str, PathLike)
    if isinstance(source, Series):
        if test_id is not None:
            raise InputError("A Series is one test already. Leave out test_id.")
        return checked(source)
    if not isinstance(source, Study):
        with Study(source) as study:
            return _series_of(study, test_id)
    if not isinstance(test_id, str):
        raise InputError(f"Say which test of {source.path}: give its test_id, as text.")
    series, row = source.series(test_id), source.results([test_id]).iloc[0]
    # A test that the study leaves out, such as a duplicate, can still have its breaths stored.
    if series is None or row["status"] not in ("ok", "incomplete"):
        raise InputError(f"{test_id} cannot be modelled. {row['reason']}")
    return series


def _phases_for(program: str, series: Series) -> Series:
    """The series with its wash-in if the program takes one, and otherwise without."""
    if program == "volume_washin":
        if series.washin is None:
            raise InputError("This test has no usable wash-in. Use the program volume.")
        return series
    if series.needs_washin:
        raise InputError("This test's washout is spoilt or missing. Use the program volume_washin.")
    return replace(series, washin=None)


def supplement_data(series: Series, prior: Prior | None) -> dict[str, Any]:
    """The data of the paper's own programs, which cannot skip a value that has no logarithm."""
    series = series.through(count_to_fit(series) - 1)
    Observations.of(series)  # Refuses a series whose posterior would be improper.
    moments = {"mu": prior.mean, "Sigma": prior.covariance} if prior else {}
    return _as_lists({"M": series.gas.size, "k": series.k, **series.columns, **moments})


def _as_lists(data: dict[str, Any]) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in data.items()}
