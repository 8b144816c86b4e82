"""The wander of end-tidal CO2 over several breaths, which is the noise in the fit of the zero."""

from dataclasses import dataclass

import numpy as np

from mbwsignal.conditioning.zero.mixture import Mixture
from mbwsignal.support.arrays import Floats, Ints
from mbwsignal.support.kernel import kernel

_SDS_G_MOL = np.geomspace(0.0015, 0.09, 9)
_USUAL_G_MOL, _USUAL_LOG_SD = 0.02, 1.2  # The one real sensor seen has 0.025.
_MEMORIES = np.array([0.4, 0.7, 0.9])
_WHITE_SHARE = 0.1  # Of the wander's variance: what does not last beyond one breath.


@dataclass(frozen=True, eq=False)
class Wander:
    """Its SD in g/mol, and its correlation from one breath to the next.

    ``products`` is what `Mixture.fitted` takes, and ``mean`` has the coefficients that were found.
    """

    sd: float
    memory: float
    products: Floats
    mean: Floats


def fit_wander(
    breaths: Ints,
    table: Floats,
    scatter: Floats,
    prior: tuple[Floats, Floats],
    given_sd: float | None = None,
) -> Wander:
    """Weigh each size and memory of the wander by how well a regression then fits.

    ``table`` has a row for each of ``breaths``: the terms, and last the value. ``scatter`` is the
    SD of each row's own further error, and ``prior`` has the coefficients' means and SDs.
    """
    sds = _SDS_G_MOL if given_sd is None else np.array([given_sd])
    sd, memory = np.tile(sds, _MEMORIES.size), np.repeat(_MEMORIES, sds.size)
    white, log_scales = _whitened(breaths, table, scatter, sd, memory)
    products = white.transpose(0, 2, 1) @ white
    log_priors = -((np.log(sd / _USUAL_G_MOL) / _USUAL_LOG_SD) ** 2) / 2
    fit = Mixture.fitted(products, *prior, log_priors - log_scales)
    weights = fit.weights
    return Wander(
        float(np.sqrt(weights @ sd**2)),
        float(weights @ memory),
        np.tensordot(weights, products, 1),
        fit.mean,
    )


@kernel()
def _whitened(
    breaths: Ints, table: Floats, scatter: Floats, sd: Floats, memory: Floats
) -> tuple[Floats, Floats]:
    """For each wander, a Kalman filter's surprises in units of their SDs, and those SDs' logs."""
    white, log_scales = np.empty((sd.size, *table.shape)), np.zeros(sd.size)
    for h in range(sd.size):
        lasting = (1 - _WHITE_SHARE) * sd[h] ** 2
        expected, variance = np.zeros(table.shape[1]), lasting
        for row in range(breaths.size):
            kept = memory[h] ** (breaths[row] - breaths[max(row - 1, 0)])
            variance = lasting + kept**2 * (variance - lasting)
            scale = np.sqrt(variance + _WHITE_SHARE * sd[h] ** 2 + scatter[row] ** 2)
            pull = variance / scale**2
            for column in range(table.shape[1]):
                surprise = table[row, column] - kept * expected[column]
                white[h, row, column] = surprise / scale
                expected[column] = kept * expected[column] + pull * surprise
            variance *= 1 - pull
            log_scales[h] += np.log(scale)
    return white, log_scales
