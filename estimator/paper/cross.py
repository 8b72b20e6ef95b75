"""The parts of a snapshot that the paper's methods use: the centre row, one column, and the antennas off the row."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from estimator.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from estimator.geometry import Array, wavenumber
from estimator.snapshot import Snapshot

MIN_MEASURED_SHARE = 0.6  # of a line; prediction cannot fill more than the rest
NOISY = 10.0  # times the median noise; prediction cannot weight its samples, so it leaves such an antenna out


def can_fill(measured: BoolArray) -> bool:
    return bool(np.count_nonzero(measured) >= MIN_MEASURED_SHARE * len(measured))


def weights_of(snapshot: Snapshot) -> FloatArray:
    """1 / relative noise for each antenna, and 0 where it has no value."""
    measured = np.isfinite(snapshot.values)
    return measured * 1.0 if snapshot.relative_noise is None else np.nan_to_num(measured / snapshot.relative_noise)


@dataclass(frozen=True, slots=True, eq=False)
class Layout:
    """Where a selection's antennas lie. An index is into the selection; one past its end means not selected."""

    array: Array
    antennas: IntArray
    rows: IntArray  # [antennas]: the row of each
    cols: IntArray
    middle: int  # the centre row's number; of an even number of rows, the fuller of the middle two
    centre_row: IntArray  # [cols]: indices
    column: IntArray  # [rows]: indices of the fullest column, and of those the nearest to the centre
    off_row: IntArray  # indices
    pairs: IntArray  # [2, pairs]: indices of each antenna whose mirror image top to bottom is selected, and of that

    @classmethod
    def of(cls, array: Array, antennas: IntArray) -> Self:
        indices = np.arange(len(antennas))
        grid = np.full(array.size, len(antennas))
        grid[antennas] = indices
        grid = grid.reshape(array.shape)
        rows, cols = np.divmod(antennas.astype(np.int64), array.cols)
        off_centre = abs(np.arange(array.cols) - array.cols // 2) / array.cols
        fullest = np.argmax(np.bincount(cols, minlength=array.cols) - off_centre)
        mirrors = grid[array.rows - 1 - rows, cols]
        pairs = np.array([indices, mirrors])[:, mirrors < len(antennas)]
        middle = max(array.rows // 2, (array.rows - 1) // 2, key=lambda row: int(np.count_nonzero(rows == row)))
        return cls(array, antennas, rows, cols, middle, grid[middle], grid[:, fullest], indices[rows != middle], pairs)

    def holds(self, snapshot: Snapshot) -> bool:
        same = snapshot.antennas is self.antennas or np.array_equal(snapshot.antennas, self.antennas)
        return same and snapshot.array == self.array


@dataclass(frozen=True, slots=True, eq=False)
class Cross:
    """One sweep on a layout. `values` and `weights` end with one more entry, for any unselected antenna."""

    layout: Layout
    values: ComplexArray  # NaN where there is none
    weights: FloatArray  # 1 / relative noise; 0 where there is no value
    steady: ComplexArray  # `values` less the noisy antennas
    max_slopes: tuple[float, float]  # k d, the phase step of end-fire: vertical, horizontal

    @classmethod
    def of(cls, snapshot: Snapshot, layout: Layout) -> Self:
        weights, values = np.zeros(len(snapshot.values) + 1), np.empty(len(snapshot.values) + 1, complex)
        weights[:-1], values[:-1] = weights_of(snapshot), snapshot.values
        values[weights == 0] = math.nan
        steady = values
        if snapshot.relative_noise is not None and weights.any():
            steady = np.where(weights * NOISY >= np.median(weights[weights > 0]), values, math.nan)
        k, (dz, dx) = wavenumber(snapshot.carrier_hz), layout.array.spacing_m
        return cls(layout, values, weights, steady, (k * dz, k * dx))

    @property
    def column(self) -> ComplexArray:
        return self.steady[self.layout.column]

    def column_noise_var(self, noise_var: float) -> float:
        """The mean noise variance on the column's steady antennas, given that of an antenna of weight 1."""
        weights = self.weights[self.layout.column][np.isfinite(self.column)]
        return noise_var * float(np.mean(1 / weights)) if len(weights) else noise_var
