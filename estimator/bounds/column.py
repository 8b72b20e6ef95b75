"""Plane waves on one column, and the physical bound on their elevations over fading sweeps."""

import numpy as np

from estimator.arrays import ComplexArray, FloatArray


def column_waves(elevations_rad: FloatArray, max_slope: float, rows: int) -> tuple[ComplexArray, ComplexArray]:
    """exp(j n max_slope sin(el)), with `max_slope` = k d, and its derivative by el. [paths] -> [rows, paths] twice."""
    phases = max_slope * (np.arange(rows)[:, None] - (rows - 1) / 2)
    waves = np.exp(1j * phases * np.sin(elevations_rad))
    return waves, 1j * phases * np.cos(elevations_rad) * waves


def fading_variances(
    elevations_rad: FloatArray, powers: FloatArray, max_slope: float, rows: int, noise_var: float, sweeps: int
) -> FloatArray:
    """The bound on each elevation, in rad^2, where every sweep has unknown, uncorrelated gains of these mean powers.

    noise_var / (2 sweeps power |d|^2), where d is the part of the wave's derivative that no mix of the waves explains.
    """
    waves, by_elevation = column_waves(elevations_rad, max_slope, rows)
    basis = np.linalg.qr(waves).Q
    unexplained = by_elevation - basis @ (basis.conj().T @ by_elevation)
    return noise_var / (2 * sweeps * powers * np.sum(abs(unexplained) ** 2, axis=0))
