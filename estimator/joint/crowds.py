"""Groups paths whose beams overlap."""

import math

from estimator.arrays import FloatArray
from estimator.joint.aperture import Aperture
from estimator.joint.waves import GAIN_RE, INVERSE_RANGE, UX, UZ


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

    groups: list[list[int]] = []
    for index in range(len(rows)):
        joined = [group for group in groups if any(overlap(index, other) for other in group)]
        groups = [group for group in groups if group not in joined]
        groups.append([index, *(member for group in joined for member in group)])
    return [sorted(group, key=lambda i: -math.hypot(*rows[i][GAIN_RE:])) for group in groups if len(group) >= least]
