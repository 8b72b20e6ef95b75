"""Groups paths whose beams overlap."""

import math
from collections.abc import Callable
from itertools import combinations

from estimator.arrays import FloatArray
from estimator.joint.aperture import Aperture
from estimator.joint.waves import GAIN_RE, INVERSE_RANGE, UX, UZ

_RANGE_RESOLUTION = 1.8  # the root-mean-square phase at which two curvatures are as distinct as two beams
_BLUR = 9


def crowds(aperture: Aperture, paths: FloatArray, least: int, *, both_axes: bool = False) -> list[list[int]]:
    """The chains of at least `least` paths that overlap, each with its strongest first.

    Where most antennas lie in one line, overlapping along that line is enough, unless `both_axes` is set.
    A path covers a beamwidth to each side, and more where it is near, as each antenna sees it in another direction.
    """
    if len(paths) < least:
        return []
    rows = paths.tolist()
    one_axis = aperture.is_mostly_one_line and not both_axes
    axes = [aperture.long_axis] if one_axis else [axis for axis in (UX, UZ) if aperture.sees[axis]]

    def reach(path: list[float], axis: int) -> float:
        beamwidth = aperture.beamwidths[axis]
        return beamwidth + path[INVERSE_RANGE] * (1 - path[axis] ** 2) * math.pi / beamwidth

    reaches = [[reach(path, axis) for axis in axes] for path in rows]

    def overlap(i: int, j: int) -> bool:
        return all(abs(rows[i][axis] - rows[j][axis]) < reaches[i][n] + reaches[j][n] for n, axis in enumerate(axes))

    return _chains(rows, overlap, least)


def blurs(aperture: Aperture, paths: FloatArray) -> list[list[int]]:
    """The crowds so large that they describe a spread source or a wrong start, and more paths will not help."""
    return crowds(aperture, paths, _BLUR, both_axes=True)


def knots(aperture: Aperture, paths: FloatArray, least: int) -> list[list[int]]:
    """As `crowds`, but of paths within one resolution cell of each other, in direction and in curvature."""
    rows, (width_x, width_z) = paths.tolist(), aperture.beamwidths

    def unresolved(i: int, j: int) -> bool:
        one, other = rows[i], rows[j]
        apart = math.hypot((one[UX] - other[UX]) / width_x, (one[UZ] - other[UZ]) / width_z)
        if apart >= 1:
            return False
        curve = (one[INVERSE_RANGE] - other[INVERSE_RANGE]) * aperture.curvature(one[UX], one[UZ])
        return math.hypot(apart, curve / _RANGE_RESOLUTION) < 1

    return _chains(rows, unresolved, least) if len(rows) >= least else []


def _chains(rows: list[list[float]], linked: Callable[[int, int], bool], least: int) -> list[list[int]]:
    chains = [[index] for index in range(len(rows))]  # each path's
    for i, j in combinations(range(len(rows)), 2):
        if chains[i] is not chains[j] and linked(i, j):
            joined = chains[i] + chains[j]
            for member in joined:
                chains[member] = joined
    long = (chain for index, chain in enumerate(chains) if len(chain) >= least and chain[0] == index)
    return [sorted(chain, key=lambda i: -math.hypot(*rows[i][GAIN_RE:])) for chain in long]
