"""A sweep's readings on their way into the kernels' layout, and the test for those that no path explains."""

import math

import numpy as np

from estimator.arrays import BoolArray, ComplexArray, FloatArray
from estimator.compiling import kernel
from estimator.joint.fit.equations import linearise
from estimator.joint.fit.layout import Model

_LARGEST = 1e140  # a larger value could not be squared, and counts as missing
_TRIM = 5.0  # times the usual level; noise passes it in 0.7% of the readings, which hold 4% of its energy
_GROSS = 0.1  # of an antenna's expected energy: a gain that is off by less, about 3 dB or 18 degrees, is no fault


@kernel
def whiten(values: ComplexArray, usual: FloatArray, scale: float) -> tuple[FloatArray, FloatArray, int, float]:
    """From [M, F] values and their `usual` weights [F, M]: the weights with 0 for a missing value, the data, the count.

    The data is divided by `scale`, or if that is 0 by what gives it unit mean power. The scale is returned too.
    """
    readings = usual.shape[1]
    weights, data = np.zeros(usual.shape), np.zeros((len(usual), 2 * readings))
    count, energy = 0, 0.0
    for f in range(len(usual)):
        for m in range(len(values)):
            re, im, weight = values[m, f].real, values[m, f].imag, usual[f, m]
            if abs(re) + abs(im) < _LARGEST and weight > 0:
                weights[f, m], data[f, m], data[f, readings + m] = weight, weight * re, weight * im
                count, energy = count + 1, energy + weight * weight * (re * re + im * im)
    scale = scale or (math.sqrt(energy / count) if energy > 0 else 1.0)
    for f in range(len(data)):
        for m in range(2 * readings):
            data[f, m] /= scale
    return weights, data, count, scale


def residual_of(model: Model, weights: FloatArray, data: FloatArray, paths: FloatArray) -> FloatArray:
    """Data less these paths as they stand. -> [F, 2 M]."""
    residual, starts = np.empty(data.shape), np.arange(0, 2 * len(paths) + 1, 2)
    linearise(model, weights, data, paths, starts, residual, np.empty(starts[-1]), np.empty((0, 0)))
    return residual


@kernel
def outlying(weights: FloatArray, data: FloatArray, residual: FloatArray, threshold: float) -> BoolArray:
    """[M]: the readings whose residual is over `threshold` times the usual one, and gross beside what was expected.

    The residual counts in two ways: its mean energy over the tones shows a noisy antenna, and its match with the
    expected signal shows a wrong gain, also where that is lost in the noise of any one tone.
    """
    readings = weights.shape[1]
    tones, expected, left, match_re, match_im = np.zeros((5, readings))
    for f in range(len(data)):
        for m in range(readings):
            re, im = residual[f, m], residual[f, readings + m]
            model_re, model_im = data[f, m] - re, data[f, readings + m] - im
            tones[m] += weights[f, m] > 0
            expected[m] += model_re * model_re + model_im * model_im
            left[m] += re * re + im * im
            match_re[m] += model_re * re + model_im * im
            match_im[m] += model_re * im - model_im * re
    noisy, wrong, faulty = np.empty(readings), np.empty(readings), np.empty(readings, np.bool_)
    for m in range(readings):
        noisy[m] = left[m] / max(tones[m], 1.0)
        wrong[m] = (match_re[m] ** 2 + match_im[m] ** 2) / (expected[m] + 1e-300)
    most_noisy, most_wrong = threshold * _usual(noisy, tones), threshold * _usual(wrong, tones)
    for m in range(readings):
        faulty[m] = (noisy[m] > most_noisy and left[m] > _GROSS * expected[m]) or (
            wrong[m] > max(most_wrong, most_noisy, _GROSS * expected[m])
        )
    return faulty


@kernel
def _usual(energies: FloatArray, tones: FloatArray) -> float:
    """The mean of those that were measured, less the outliers."""
    level, last = math.inf, -1
    while True:
        total, count = 0.0, 0
        for m in range(len(energies)):
            kept = (tones[m] > 0) & (energies[m] <= _TRIM * level)
            total, count = total + (energies[m] if kept else 0.0), count + kept
        if count == last or not count:
            return level
        level, last = total / count, count
