"""What lies between the waves and the readings: analogue weights, and a real array's coupling and patterns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import ComplexArray, FloatArray
from estimator.errors import InputError
from estimator.geometry import Array
from estimator.limits import MAX_BEAMS, MAX_READINGS


@dataclass(frozen=True, eq=False)
class Patterns:
    """Each element's response by direction: 1, plus smooth bumps that fade away from the directions measured.

    E[n](u) = 1 + sum_t heights[n, t] exp(-|scale @ (u - centres[t])|^2 / 2)
    """

    centres: FloatArray  # [bumps, 3] unit vectors
    scale: FloatArray  # [3, 3]: one over a bump's width along each axis that the array sees, and 0 along the others
    heights: ComplexArray  # [antennas, bumps]

    def bumps(self, directions: FloatArray) -> FloatArray:
        """[paths, 3] -> [bumps, paths]."""
        apart = (directions - self.centres[:, None]) @ self.scale.T
        return np.exp(-np.sum(apart**2, axis=-1) / 2)

    def at(self, directions: FloatArray) -> ComplexArray:
        """[paths, 3] -> [antennas, paths]."""
        return 1 + self.heights @ self.bumps(directions)


@dataclass(frozen=True, eq=False)
class Response:
    """The part of a calibration that cannot be divided out of the readings. The model is multiplied by it instead."""

    matrix: ComplexArray | None = None  # [1 or tones, readings, antennas]; it takes the place of any beams' weights
    patterns: Patterns | None = None


def checked_weights(weights: ArrayLike, array: Array) -> ComplexArray:
    """[beams, rows, cols] or [beams, antennas] -> [beams, antennas]."""
    table = np.asarray(weights)
    if table.shape[1:] not in (array.channel_shape, (array.size,)) or not table.size:
        wanted = ", ".join(map(str, array.channel_shape))
        raise InputError(f"weights has the shape {list(table.shape)}, but must be [beams, {wanted}] for this array")
    if len(table) > MAX_BEAMS:
        raise InputError(f"weights has {len(table):,} beams, past the limit of {MAX_BEAMS:,}")
    if table.size > MAX_READINGS:
        raise InputError(f"weights has {table.size:,} entries, past the limit of {MAX_READINGS:,}")
    if table.dtype.kind not in "biufc" or not np.isfinite(table).all():
        raise InputError("weights must hold finite numbers; give 0 to an antenna that takes no part in a beam")
    if not table.any():
        raise InputError("weights is all zeros (rank 0), so no beam hears any antenna")
    return table.reshape(len(table), -1).astype(complex)


def check_size(array: Array, readings: int, tones: int) -> None:
    """Refuse a sweep, or a whole array's channel, that is too large."""
    for count, what in ((readings, "readings"), (array.size, "antennas")):
        if count * tones > MAX_READINGS:
            raise InputError(
                f"{count:,} {what} on {tones:,} tones are past the limit of {MAX_READINGS:,} values in a sweep"
            )


def through(matrix: ComplexArray | None, signals: ComplexArray) -> ComplexArray:
    """The readings of the antennas' signals. [antennas, tones, ...] -> [readings, tones, ...]."""
    if matrix is None:
        return signals
    if len(matrix) == 1:
        return np.tensordot(matrix[0], signals, 1)
    return np.einsum("fmn,nf...->mf...", matrix, signals, optimize=True)
