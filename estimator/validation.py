"""How good a rebuilt channel is, where nobody knows the truth: fit without some antennas, and predict them."""

from dataclasses import replace

import numpy as np

from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.interface import Estimate, Options
from estimator.methods import POOLING_METHODS, make_method
from estimator.snapshot import Snapshot
from estimator.steering import nmse, spherical

FOLDS = 8  # each fit lacks one reading in 8, and so is about 0.6 dB worse than the fit to all
MIN_READINGS = 8
_FEW_READINGS = 32  # with fewer, the loss of one may cost a method a whole path
_DEVIATIONS = 2.0  # of the noise's own energy, within which the prediction error says nothing
_FEWEST_STAND_INS = 8  # for any antenna, so that no single one decides


def held_out_nmse(snapshot: Snapshot, method: str = "joint", options: Options | None = None) -> float | None:
    """An estimate of |rebuilt - true|^2 / |true|^2 over the whole array, from `FOLDS + 1` fits.

    Each reading is predicted by a fit that lacks it, and the noise is taken off the error. That cannot show an error
    far below the noise, so within its margin the fits' spread over the whole array (the jackknife) decides.
    With no noise level, given or learned, the noise counts as error and the figure is an upper limit.
    None where it cannot be told: with no readings to spare, no path, or a method that needs many sweeps.
    """
    if method in POOLING_METHODS:
        return None
    fitter = make_method(method, replace(options or Options(), independent=True))
    whole = fitter.estimate(snapshot)
    snapshot = _mixed(snapshot.without(whole.left_out))
    readings = np.flatnonzero(snapshot.measured)
    if len(readings) < MIN_READINGS or not whole.paths:
        return None
    shares, represented = _shares(snapshot, readings)
    dealt = readings[np.argsort(shares[readings], kind="stable")]  # each fold gets its part of the antennas that count
    predicted, channel, moves = np.zeros(snapshot.values.shape, complex), whole.channel(), []
    counts = []
    for fold in range(FOLDS):
        held, values = dealt[fold::FOLDS], snapshot.values.copy()
        values[held] = np.nan
        found = fitter.estimate(replace(snapshot, values=values))
        predicted[held] = _readings_of(found, snapshot)[held]
        moves.append(nmse(found.channel(), channel))
        counts.append(len(found.paths))
    if not min(counts) or (len(readings) < _FEW_READINGS and np.median(counts) < len(whole.paths)):
        return None  # the method had no reading to spare, so these fits say nothing of the whole one
    # A fit that the noise moves a little shows one part in FOLDS - 1 of its error; one that jumps shows all of it.
    jackknife = float((FOLDS - 2) * np.median(moves) + np.mean(moves))
    error, margin = _prediction_error(snapshot, predicted, shares)
    if jackknife < error - margin or (represented and 0 < error + margin < jackknife):
        return max(error, margin)
    return jackknife


def _mixed(snapshot: Snapshot) -> Snapshot:
    """Beams as unitary mixtures of themselves, which hold the same, and leave the noise white.

    A steered beam may hold nearly all of a path, which no fit without it could predict. A mixture holds an even share.
    """
    kept, is_white = snapshot.measured, snapshot.relative_noise is None
    if snapshot.weights is None or not (is_white and kept.any() and np.isfinite(snapshot.values[kept]).all()):
        return snapshot
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(kept.sum()))

    def mix(rows: ComplexArray) -> ComplexArray:
        return np.ascontiguousarray(np.fft.fft(rows[kept].T * turns, norm="ortho").T)

    response = snapshot.response
    if response and response.matrix is not None:
        response = replace(response, matrix=np.array([mix(each) for each in response.matrix]))
    return replace(snapshot, values=mix(snapshot.values), weights=mix(snapshot.weights), response=response)


def _shares(snapshot: Snapshot, readings: IntArray) -> tuple[FloatArray, bool]:
    """How much of the array each reading stands for, and whether most of the array has readings that stand for it.

    An antenna between measured neighbours, as on the row of a cross, is far easier to predict than one in the open.
    So an antenna that was not measured is stood for by those measured ones that are at least as far from any others.
    """
    from scipy.spatial import KDTree  # slow to import

    shares = np.zeros(len(snapshot.values))
    shares[readings] = 1
    array, antennas = snapshot.array, snapshot.antennas[readings if snapshot.weights is None else slice(None)]
    if len(antennas) == array.size or snapshot.weights is not None:
        return shares, True
    distances = KDTree(array.points(antennas)).query(array.points(), k=3)[0] / min(array.spacing_m)
    own_gaps = distances[antennas, 1:].mean(axis=1).round(6)  # the mean distance to the nearest two others
    open_gaps = np.delete(distances, antennas, axis=0)[:, :2].mean(axis=1).round(6)
    ranked = np.sort(own_gaps)
    first = np.searchsorted(ranked, np.minimum(open_gaps, ranked[-_FEWEST_STAND_INS]))
    gathered = np.cumsum(np.bincount(first, 1 / (len(ranked) - first), len(ranked)))
    shares[readings] += gathered[np.searchsorted(ranked, own_gaps)]
    return shares, bool(np.count_nonzero(open_gaps > ranked[-_FEWEST_STAND_INS]) < array.size / 2)


def _readings_of(found: Estimate, snapshot: Snapshot) -> ComplexArray:
    if found.model is spherical:
        return snapshot.readings_of(found.paths)
    return found.channel().reshape(-1, *snapshot.values.shape[1:])[snapshot.antennas]


def _prediction_error(snapshot: Snapshot, predicted: ComplexArray, shares: FloatArray) -> tuple[float, float]:
    """The error's energy less the noise's, and the margin that the noise leaves on it, both over the signal's."""
    values = snapshot.values.reshape(len(shares), -1).astype(complex)  # a wild value's square overflows in single
    relative = np.ones(len(shares)) if snapshot.relative_noise is None else snapshot.relative_noise
    relative = np.broadcast_to(relative.reshape(len(shares), -1), values.shape)
    usable = np.isfinite(values) & np.isfinite(relative)
    missed = abs(values - predicted.reshape(values.shape))[usable] ** 2
    relative, values = relative[usable], values[usable]
    trust = 1 / np.maximum(relative / np.median(relative), 1)  # a calibration magnifies a weak element's noise
    weights = trust * np.broadcast_to(shares[:, None], usable.shape)[usable]
    noise = (snapshot.noise_var or snapshot.learned_noise_var or 0.0) * relative
    power = max(np.average(abs(values) ** 2 - noise, weights=trust), np.average(noise, weights=trust) / len(noise))
    scale = weights.sum() * power
    return float(weights @ (missed - noise) / scale), float(_DEVIATIONS * np.linalg.norm(weights * noise) / scale)
