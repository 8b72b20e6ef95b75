"""The grating lobes of antennas on a grid."""

import math

import numpy as np

from estimator.arrays import FloatArray, IntArray
from estimator.geometry import Array
from estimator.joint.aperture import Aperture

_MAX_SHIFT = 2.25  # across the unit circle, with a margin
_MAX_ORDER = 6


def lattice_repeats(array: Array, antennas: IntArray, aperture: Aperture) -> FloatArray:
    """The [shifts, 2] steps in a direction's seen coordinates that leave a plane wave as it is; none off a grid.

    They are the reciprocal of the lattice that the antennas lie on, which a sparse selection makes coarser than the
    array. Euclid's algorithm reduces their offsets to the steps (across, 0) and (skew, up), in columns and rows.
    """
    if not array.is_grid:
        return np.empty((0, 2))
    rows, cols = np.divmod(antennas, array.cols)
    across = skew = up = 0
    for row, col in zip((rows - rows[0]).tolist(), (cols - cols[0]).tolist(), strict=True):
        while row:
            times = up // row
            (skew, up), (col, row) = (col, row), (skew - times * col, up - times * row)
        across = math.gcd(across, col)
    pitch_z, pitch_x = (aperture.wavenumber * each for each in array.spacing_m)
    shifts = []
    for m in _orders(across * pitch_x):
        for n in _orders(up * pitch_z):
            turns_x = m / across if across else 0.0  # per column
            turns_z = (n - (skew * turns_x) % 1) / up if up else 0.0  # per row
            shifts.append((2 * math.pi * turns_x / pitch_x, 0.0, 2 * math.pi * turns_z / pitch_z))
    seen = np.array(shifts) @ aperture.frame.axes[:2].T * (np.arange(2) < aperture.seen)
    lengths = np.hypot(*seen.T)
    return seen[(lengths > 1e-9) & (lengths < _MAX_SHIFT)]


def _orders(step: float) -> range:
    """The grating orders of a lattice step that can turn one visible direction into another; the lowest, if many."""
    most = min(math.ceil(_MAX_SHIFT * step / (2 * math.pi)) + 1, _MAX_ORDER) if step else 0
    return range(-most, most + 1)
