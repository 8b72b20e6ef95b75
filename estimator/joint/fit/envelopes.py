"""The residual as each path sees it: with that path's own wave taken off.

What the residual holds near a path then varies slowly across the antennas and the tones. The search for masked paths
and for shadows, the splitting of paths, and the noise near a path all start from here.
"""

import math

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.compiling import kernel
from estimator.joint.fit.layout import DELAY, GAIN_IM, GAIN_RE, Model
from estimator.joint.fit.waves import describe, on_tone


@kernel
def back_projected(model: Model, weights: FloatArray, residual: FloatArray) -> FloatArray:
    """The residual taken back to the antennas, B^H (weights * residual). [F, 2 M] -> [F, 2 N]."""
    readings, matrices = weights.shape[1], len(model.front_end)
    back = np.zeros((len(residual), 2 * model.points.shape[1]))
    for f in range(len(residual)):
        for half in (0, readings):
            if not matrices:
                for m in range(readings):
                    back[f, half + m] = weights[f, m] * residual[f, half + m]
                continue
            for m in range(readings):
                value, row = weights[f, m] * residual[f, half + m], model.front_end[f % matrices, half + m]
                for n in range(len(row)):
                    back[f, n] += value * row[n]
    return back


@kernel
def envelopes(
    model: Model, weights: FloatArray, residual: FloatArray, paths: FloatArray, norms: FloatArray, antennas: int
) -> tuple[ComplexArray, ComplexArray]:
    """conj(wave) * residual, summed over the tones [K, antennas] and over the antennas [K, F].

    Each wave is scaled to unit energy by `norms` [K], and has its gain's phase: so a real part is a change of size.
    """
    count, back = model.points.shape[1], back_projected(model, weights, residual)
    by_antenna = np.empty((len(paths), antennas), np.complex128)
    by_tone = np.empty((len(paths), len(back)), np.complex128)
    shape, slopes, wave, ones = np.empty((3, count)), np.empty((0, 3, count)), np.empty(2 * count), np.ones(count)
    for k in range(len(paths)):
        describe(model, paths[k], shape, slopes)
        angle, sums_re, sums_im = math.atan2(paths[k, GAIN_IM], paths[k, GAIN_RE]), np.zeros(count), np.zeros(count)
        factor = complex(math.cos(angle), -math.sin(angle)) * (norms[k] + 1e-300) ** -0.5
        for f, tone in enumerate(model.tones):
            on_tone(shape, tone, paths[k, DELAY], ones, wave)
            total_re = total_im = 0.0
            for n in range(count):
                re = wave[n] * back[f, n] + wave[count + n] * back[f, count + n]
                im = wave[n] * back[f, count + n] - wave[count + n] * back[f, n]
                sums_re[n] += re
                sums_im[n] += im
                total_re, total_im = total_re + re, total_im + im
            by_tone[k, f] = factor * complex(total_re, total_im)
        for n in range(antennas):
            by_antenna[k, n] = factor * complex(sums_re[n], sums_im[n])
    return by_antenna, by_tone
