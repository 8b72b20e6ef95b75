"""The antennas' gains behind analogue beams, where every reading mixes them all.

    factor[s] * data[s, :, f] = weights @ (waves[s, :, f] * gains[:, f]) + residual

With each row's unknown factor on the side of the data, the gains are linear in the factors. The best factors are then
the leading eigenvector of a [rows, rows] matrix, so no first guess is needed.
"""

import numpy as np

from calib.over_air.gain_fit import GainFit, are_outlying
from calib.over_air.tones import lags_s
from estimator import InputError
from estimator.arrays import BoolArray, ComplexArray, FloatArray

_ROUNDS = 8  # each fills in the missing readings from the fit, and leaves out the outlying rows
_SINGULAR = 1e-9  # of the mean eigenvalue
_MAX_ANTENNAS = 4096  # the solution inverts a matrix of this order for each tone


class UndeterminedError(InputError):
    """The places and beams are too few to tell every antenna's gain."""


def fit_gains_behind(weights: ComplexArray, data: ComplexArray, waves: ComplexArray) -> GainFit:
    """From [rows, beams, tones] data with NaN where not measured, and [rows, antennas, tones] waves.

    The result has a column for each antenna and tone.
    """
    weights, data, waves, heard = _usable(weights, data, waves)
    seen = np.isfinite(data)
    data, used = np.nan_to_num(data), np.asarray(seen.any(axis=(1, 2)))
    for _ in range(_ROUNDS):
        inverses = _inverses(weights, waves[used])
        projections = _projected(weights, data * used[:, None, None], waves)
        solved = inverses @ projections
        factors = _leading(np.einsum("fns,fnt->st", projections.conj(), solved, optimize=True), data)
        gains = (solved @ factors).T
        model = weights @ (waves * gains)
        common = _sum(seen * model.conj() * data) / np.maximum(_sum(seen * abs(model) ** 2), 1e-300)
        model *= common[:, None, None]
        misfits = _sum(seen * abs(data - model) ** 2) / np.maximum(_sum(seen * abs(data) ** 2), 1e-300)
        agreeing = used & ~are_outlying(misfits, float(np.median(misfits[used])))
        if seen[used].all() and np.array_equal(agreeing, used):
            break
        data, used = np.where(seen, data, model), agreeing
    residual = seen * (data - model) * factors[:, None, None]
    spare = max(int(seen[used].sum() - gains.size - used.sum() + 1), 1)
    variance = np.sum(abs(residual) ** 2) / spare * np.einsum("fnn->nf", inverses).real
    pulls = (inverses @ _projected(weights, residual, waves)).T
    return GainFit(_among(heard, gains, np.nan), _among(heard, variance, 0), ~used, _among(heard, pulls, 0))


def lags_behind_s(weights: ComplexArray, data: ComplexArray, waves: ComplexArray, tones_hz: FloatArray) -> FloatArray:
    """How much later than the median one each row is. Each tone is solved alone, and the rows' factors compared."""
    weights, data, waves, _ = _usable(weights, data, waves)
    data = np.nan_to_num(data)
    projections = _projected(weights, data, waves)
    products = projections.conj().mT @ _inverses(weights, waves) @ projections
    factors = np.array([_leading(product, data[..., [tone]]) for tone, product in enumerate(products)])
    return lags_s(factors.T.conj()[:, None], tones_hz)


def _usable(
    weights: ComplexArray, data: ComplexArray, waves: ComplexArray
) -> tuple[ComplexArray, ComplexArray, ComplexArray, BoolArray]:
    """The beams that were measured and the antennas that they hear, with each row's waves at a level of 1."""
    measured = np.isfinite(data).any(axis=(0, 2))
    heard = np.asarray(weights[measured].any(axis=0))
    if np.count_nonzero(heard) > _MAX_ANTENNAS:
        raise InputError(f"{heard.sum():,} antennas behind beams are past the limit of {_MAX_ANTENNAS:,} to calibrate")
    waves = waves[:, heard] / np.sqrt(np.mean(abs(waves) ** 2, axis=(1, 2), keepdims=True))
    return weights[measured][:, heard], data[:, measured], waves, heard


def _inverses(weights: ComplexArray, waves: ComplexArray) -> ComplexArray:
    """Of the normal equations of each tone's gains. -> [tones, antennas, antennas]."""
    by_tone, (rows, antennas, _) = waves.T, waves.shape
    normal = (weights.conj().T @ weights) * (by_tone.conj() @ by_tone.mT)
    ridge = _SINGULAR * np.trace(normal[0]).real / antennas
    inverses = np.linalg.inv(normal + ridge * np.eye(antennas))
    beams = np.linalg.matrix_rank(weights)
    if rows * (beams - 1) < antennas - 1 or ridge * np.trace(inverses[0]).real > 0.5:
        least = max(rows + 1, -(-2 * antennas // max(beams - 1, 1)))
        raise UndeterminedError(
            f"{beams:,} independent beams at {rows:,} place{'s' * (rows > 1)} cannot tell the gains of {antennas:,} "
            f"antennas apart; take {least:,} places or more, spread widely, or beams that differ more"
        )
    return inverses


def _projected(weights: ComplexArray, data: ComplexArray, waves: ComplexArray) -> ComplexArray:
    """Each row's right-hand side of the normal equations. -> [tones, antennas, rows]."""
    return (waves.conj() * (weights.conj().T @ data)).T


def _leading(product: ComplexArray, data: ComplexArray) -> ComplexArray:
    """The factors that let the gains explain the largest share of the rows' energy."""
    levels = np.sqrt(np.maximum(_sum(abs(data) ** 2), 1e-300))
    return np.linalg.eigh(product / np.outer(levels, levels))[1][:, -1] / levels


def _sum(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=(1, 2))


def _among(heard: BoolArray, values: np.ndarray, filler: float) -> np.ndarray:
    """[..., heard antennas, tones] -> [..., all antennas * tones]."""
    whole = np.full((*values.shape[:-2], len(heard), values.shape[-1]), filler, values.dtype)
    whole[..., heard, :] = values
    return whole.reshape(*values.shape[:-2], -1)
