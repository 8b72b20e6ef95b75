"""What every method takes in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.errors import InputError
from estimator.geometry import Array


@dataclass(frozen=True, slots=True, eq=False)
class Snapshot:
    """One complex value for each selected antenna. A value that is NaN is left out of the fit.

    The noise variance of an antenna is `noise_var * relative_noise`: calibration makes it unequal.
    """

    array: Array
    antennas: IntArray  # ascending antenna numbers
    values: ComplexArray
    carrier_hz: float
    noise_var: float | None = None  # None where unknown
    relative_noise: FloatArray | None = None  # None where all antennas are alike

    @classmethod
    def from_grid(
        cls, grid: ArrayLike, carrier_hz: float, spacing_m: Sequence[float], noise_var: float | None = None
    ) -> Self:
        """From [rows, cols] values with NaN where an antenna was not measured; a 1-D array is one row."""
        values = np.atleast_2d(np.asarray(grid, complex))
        if values.ndim != 2:
            raise InputError(f"a snapshot has the shape [rows, cols], not {list(values.shape)}; pass one sweep")
        if np.shape(spacing_m) != (2,):
            raise InputError("spacing_m must be two lengths in metres: vertical, horizontal")
        if noise_var is not None and not 0 <= noise_var < np.inf:
            raise InputError(f"noise_var is {noise_var:g}, but must be a variance, or None where it is unknown")
        array = Array(values.shape[0], values.shape[1], (spacing_m[0], spacing_m[1]))
        array.check_carrier(carrier_hz)
        antennas = np.flatnonzero(np.isfinite(values))
        return cls(array, antennas, values.ravel()[antennas], float(carrier_hz), noise_var)

    def grid(self) -> ComplexArray:
        """[rows, cols], with NaN where an antenna has no value."""
        grid = np.full(self.array.size, np.nan, complex)
        grid[self.antennas] = self.values
        return grid.reshape(self.array.shape)
