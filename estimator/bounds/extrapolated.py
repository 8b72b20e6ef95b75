"""The paper's bounds on elevation from an extrapolated line, its Theorems 2 and 4.

They are bounds of a model, in which the predicted antennas are fresh measurements with coloured noise. They are not
bounds on the measurement: prediction adds no information, so they can lie below the physical bound.
"""

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.bounds.column import column_waves
from estimator.bounds.fisher import fisher_matrix, inverse


def antenna_fisher(
    elevations_rad: FloatArray, gains: ComplexArray, max_slope: float, covariance: ComplexArray
) -> FloatArray:
    """For the line sum_k gains[k] exp(j n max_slope sin(el[k])), with `max_slope` = k d and noise of that covariance.

    The unknowns are the elevations, then the gains' real and imaginary parts. -> [3 * paths, 3 * paths].
    """
    waves, by_elevation = column_waves(elevations_rad, max_slope, len(covariance))
    return fisher_matrix(np.hstack([by_elevation * gains, waves, 1j * waves]), covariance)


def correlation_fisher(
    elevations_rad: FloatArray, powers: FloatArray, max_slope: float, covariance: ComplexArray
) -> FloatArray:
    """For the virtual line sum_k powers[k] exp(2j n max_slope sin(el[k])).

    The unknowns are the elevations, then the powers. -> [2 * paths, 2 * paths].
    """
    waves, by_elevation = column_waves(elevations_rad, 2 * max_slope, len(covariance))
    return fisher_matrix(np.hstack([by_elevation * powers, waves]), covariance)


def elevation_variances(fisher: FloatArray, paths: int) -> FloatArray:
    """The bound on each elevation, in rad^2, with the other unknowns as nuisance. -> [paths]."""
    return np.diag(inverse(fisher))[:paths]
