"""Groups paths whose beams overlap. Each group is a list of indices, with the strongest path first."""

import math
from collections.abc import Callable
from itertools import combinations

from estimator.arrays import FloatArray
from estimator.joint.aperture import Aperture
from estimator.joint.fit.layout import DELAY, GAIN_IM, GAIN_RE, INVERSE_RANGE

_RANGE_RESOLUTION = 1.8  # the root-mean-square phase at which two curvatures are as distinct as two beams


def overlapping(aperture: Aperture, paths: FloatArray, least: int, *, along_line: bool = False) -> list[list[int]]:
    """The chains of at least `least` paths that overlap in direction and in delay.

    A path covers a beamwidth to each side, and more where it is near, as each antenna sees it in another direction.
    With `along_line`, and where most antennas lie in one line, directions need overlap only along that line.
    """
    if len(paths) < least:
        return []
    rows, widths = paths.tolist(), aperture.beamwidths
    one_line = along_line and aperture.is_mostly_one_line
    axes = [axis for axis in widths if not one_line or axis in (aperture.long_axis, DELAY)]

    def reach(path: list[float], axis: int) -> float:
        spread = 0.0 if axis == DELAY else path[INVERSE_RANGE] * (1 - path[axis] ** 2) * math.pi / widths[axis]
        return widths[axis] + spread

    reaches = [[reach(path, axis) for axis in axes] for path in rows]

    def overlap(i: int, j: int) -> bool:
        return all(abs(rows[i][axis] - rows[j][axis]) < reaches[i][n] + reaches[j][n] for n, axis in enumerate(axes))

    return _chains(rows, overlap, least)


def unresolved(aperture: Aperture, paths: FloatArray, least: int) -> list[list[int]]:
    """The chains of at least `least` paths that lie within one resolution cell: in direction, delay and curvature."""
    rows, widths = paths.tolist(), aperture.beamwidths.items()

    def too_close(i: int, j: int) -> bool:
        one, other, squared = rows[i], rows[j], 0.0
        for axis, width in widths:
            if (squared := squared + ((one[axis] - other[axis]) / width) ** 2) >= 1:
                return False
        curve = (one[INVERSE_RANGE] - other[INVERSE_RANGE]) * float(aperture.curvature(paths[i, :3]))
        return squared + (curve / _RANGE_RESOLUTION) ** 2 < 1

    return _chains(rows, too_close, least) if len(rows) >= least else []


def _chains(rows: list[list[float]], linked: Callable[[int, int], bool], least: int) -> list[list[int]]:
    chains = [[index] for index in range(len(rows))]  # each path's
    for i, j in combinations(range(len(rows)), 2):
        if chains[i] is not chains[j] and linked(i, j):
            joined = chains[i] + chains[j]
            for member in joined:
                chains[member] = joined
    long = (chain for index, chain in enumerate(chains) if len(chain) >= least and chain[0] == index)
    return [sorted(chain, key=lambda i: -math.hypot(rows[i][GAIN_RE], rows[i][GAIN_IM])) for chain in long]
