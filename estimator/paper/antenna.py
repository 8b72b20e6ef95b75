"""The method `antenna`: elevations from one column of one sweep, extrapolated in the antenna domain."""

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.limits import MAX_PATHS
from estimator.paper.cross import Cross, can_fill
from estimator.paper.decoupled import Decoupled
from estimator.paper.elevation import find_slopes, published_threshold
from estimator.paper.prediction import burg, fill_gaps


def column_slopes(
    column: ComplexArray, extension: int, max_slope: float, most: int, noise_var: float | None = None
) -> FloatArray:
    """Up to `most` phase steps on a column with NaN in its gaps. With `noise_var`, the paper's threshold applies."""
    line = fill_gaps(column)
    predictor = burg(line)
    threshold = published_threshold(np.full(len(line), noise_var), predictor, extension) if noise_var else 0.0
    return find_slopes(line, predictor, extension, max_slope, most, threshold)


class Antenna(Decoupled):
    name = "antenna"

    def vertical_slopes(self, cross: Cross, paths: int, noise_var: float) -> FloatArray | None:
        column, max_slope = cross.column, cross.max_slopes[0]
        if not can_fill(np.isfinite(column)):
            return None
        rows = len(column)
        extension = round(self.extension_share * rows)
        if self.options.published_stop:
            return column_slopes(column, extension, max_slope, min(rows, MAX_PATHS), cross.column_noise_var(noise_var))
        # One to spare: matching passes over a slope that is only prediction error.
        return column_slopes(column, extension, max_slope, min(rows, paths + 1))
