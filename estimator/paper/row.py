"""Azimuths, ranges and gains from the centre row: DFrFT-NOMP, the paper's Algorithm 2."""

import math

import numpy as np

from estimator.geometry import Array
from estimator.interface import Options
from estimator.limits import MAX_PATHS
from estimator.paper.cross import Cross
from estimator.paper.nomp import Fit, Pursuit
from estimator.paper.prediction import fill_gaps
from estimator.paper.spectrum import grid_for, published_max_chirp
from estimator.paper.stopping import stop_at_noise

FLAT_DEVIATIONS = 2.5
ABSURDLY_NEAR = 4  # times nearer than the search reaches


def max_chirp(array: Array, max_slope: float, min_range_m: float | None) -> float:
    """k d^2 / 2r at the nearest range, with `max_slope` = k d; or else the reach of the paper's transform orders."""
    return (
        published_max_chirp(array.cols) if min_range_m is None else max_slope * array.spacing_m[1] / (2 * min_range_m)
    )


def fit_row(cross: Cross, noise_var: float | None, options: Options, on_grid: bool = False) -> tuple[Fit, float]:
    """The waves on the centre row, and the noise variance: as given, or else from what they leave."""
    line, weights = cross.values[cross.layout.centre_row], cross.weights[cross.layout.centre_row]
    measured = int(np.count_nonzero(weights))
    if measured < len(line):
        gaps = weights == 0
        line[gaps] = fill_gaps(cross.steady[cross.layout.centre_row])[gaps]
    max_slope = cross.max_slopes[1]
    pursuit = Pursuit(line, weights, max_slope, max_chirp(cross.layout.array, max_slope, options.min_range_m), on_grid)
    cells = len(line) * len(grid_for(len(line), pursuit.max_chirp).chirps)
    fits = pursuit.fits(min(MAX_PATHS, (measured - 1) // 2))
    fit, noise_var = stop_at_noise(fits, measured, cells, noise_var, options.max_paths)
    return (fit if on_grid else _flatten_far_waves(pursuit, fit, noise_var)), noise_var


def _flatten_far_waves(pursuit: Pursuit, fit: Fit, noise_var: float) -> Fit:
    """Call a wave far where noise alone explains its chirp: var = noise / (2 |g|^2 sum w (n^2 - mean n^2)^2).

    Likewise near end-fire, where no real range bends a wave much and a slight chirp would mean an absurd one.
    """
    deviation = math.sqrt(noise_var / (2 * float(pursuit.weights.sum()) * len(pursuit.line) ** 4 / 180))
    flat = np.zeros(len(fit.gains), bool)
    for k, ((slope, chirp), gain) in enumerate(zip(fit.waves.tolist(), fit.gains.tolist(), strict=True)):
        plausible = ABSURDLY_NEAR * pursuit.max_chirp * (1 - (slope / pursuit.max_slope) ** 2)
        flat[k] = chirp * abs(gain) <= FLAT_DEVIATIONS * deviation or plausible < chirp < pursuit.max_chirp
    return pursuit.flattened(fit, flat) if fit.waves[flat, 1].any() else fit
