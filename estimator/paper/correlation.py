"""The method `correlation`: elevations from a virtual column of mirrored-pair correlations.

Antennas n rows above and below the centre of one column share their azimuth and curvature terms. So over sweeps with
independent gains, mean y[n] conj(y[-n]) = sum_k power[k] exp(2j n slope[k]), and noise adds only at n = 0.
On an even number of rows, n runs over the halves, so no entry holds noise.
"""

import math

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.limits import MAX_PATHS
from estimator.paper.cross import MIN_MEASURED_SHARE, Cross, Layout, can_fill
from estimator.paper.elevation import find_slopes, published_threshold
from estimator.paper.noise import virtual_noise_vars
from estimator.paper.pooling import Pooled
from estimator.paper.prediction import Predictor, burg, fill_gaps

MIN_ROWS = 4
FIRST_SWEEPS_SHARE = 0.05  # of the energy: the highest threshold, so that the first sweeps get elevations too
MIN_ORDER = 5  # it must exceed the number of paths


def repair_virtual_column(means: ComplexArray) -> tuple[ComplexArray, Predictor]:
    """Replace the centre, where the noise gathers, and any gaps by two-sided prediction. Also gives the predictor."""
    line = means.copy()
    if len(line) % 2:
        line[len(line) // 2] = math.nan
    line = fill_gaps(line)
    # A third of the rows rather than the usual half, since the two halves only mirror each other.
    return line, burg(line, max(len(line) // 3, min(len(line) // 2, MIN_ORDER)))


def virtual_slopes(
    means: ComplexArray, extension: int, max_slope: float, most: int, sweeps: float, published_stop: bool = False
) -> FloatArray:
    """Up to `most` doubled phase steps on the virtual column.

    The search ends at the noise that a mean of `sweeps` leaves; the paper's threshold adds that of prediction.
    """
    line, predictor = repair_virtual_column(means)
    power = abs(line[len(line) // 2]) if len(line) % 2 else abs(line).max()  # the entry at n = 0, or the most like it
    noise_vars = virtual_noise_vars(len(line), predictor, power, sweeps)
    if published_stop:
        threshold = published_threshold(noise_vars, predictor, extension)
    else:
        threshold = min(noise_vars[0] * (len(line) + 2 * extension), FIRST_SWEEPS_SHARE * np.vdot(line, line).real)
    return find_slopes(line, predictor, extension, 2 * max_slope, most, threshold)


class Correlation(Pooled):
    name = "correlation"
    needs = f"at least {MIN_ROWS} rows, and mirrored pairs of antennas in {MIN_MEASURED_SHARE:.0%} of them"

    @staticmethod
    def sum_products(layout: Layout, sweeps: ComplexArray) -> ComplexArray:
        own, mirrored = layout.pairs
        products = sweeps[:, own] * sweeps[:, mirrored].conj()
        totals = np.zeros((2, layout.array.rows), complex)
        np.add.at(totals[0], layout.rows[own], np.nansum(products, axis=0))
        np.add.at(totals[1], layout.rows[own], np.isfinite(products).sum(axis=0))
        return totals

    def covers(self, layout: Layout) -> bool:
        paired = np.bincount(layout.rows[layout.pairs[0]], minlength=layout.array.rows) > 0
        return layout.array.rows >= MIN_ROWS and can_fill(paired)

    def vertical_slopes(self, cross: Cross, paths: int, noise_var: float) -> FloatArray | None:
        if not can_fill(np.isfinite(self.means)):
            return None
        rows = len(self.means)
        extension = round(self.extension_share * rows)
        # The pool also holds the paths that have faded in this sweep, so the row's count is no limit.
        most = max(min(rows // 2, MAX_PATHS), min(paths, rows))
        doubled = virtual_slopes(
            self.means, extension, cross.max_slopes[0], most, self.sweeps, self.options.published_stop
        )
        # The doubled step wraps above 30 degrees at half-wavelength pitch: matching chooses between the two readings.
        return np.concatenate([doubled / 2, doubled / 2 + math.pi])
