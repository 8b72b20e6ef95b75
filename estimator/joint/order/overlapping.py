"""Groups paths whose beams overlap. A chain is a list of indices, with the strongest path first."""

import math
from itertools import combinations
from typing import TypeAlias

import numpy as np

from estimator.arrays import FloatArray
from estimator.joint.aperture import Aperture
from estimator.joint.fit.layout import DELAY, GAIN_IM, GAIN_RE, INVERSE_RANGE

Pairs: TypeAlias = list[tuple[int, int]]
_RANGE_RESOLUTION = 1.8  # the root-mean-square phase at which two curvatures are as distinct as two beams
_LEAST_CROWD = 5


def overlapping(aperture: Aperture, paths: FloatArray, least: int, *, along_line: bool = False) -> list[list[int]]:
    """The chains of at least `least` paths that overlap in direction and in delay."""
    if len(paths) < least:
        return []
    return _chains(paths, overlapping_pairs(aperture, paths, along_line=along_line), least)


def overlapping_pairs(aperture: Aperture, paths: FloatArray, *, along_line: bool = False) -> Pairs:
    """A path covers a beamwidth to each side, and more where it is near, as each antenna sees it in another direction.

    With `along_line`, and where most antennas lie in one line, directions need overlap only along that line.
    """
    return _among(aperture, paths.tolist(), list(combinations(range(len(paths)), 2)), along_line)


def overlaps_any(aperture: Aperture, path: FloatArray, others: FloatArray) -> bool:
    return bool(_among(aperture, path.tolist() + others.tolist(), [(0, k + 1) for k in range(len(others))], True))


def _among(aperture: Aperture, rows: list[list[float]], pairs: Pairs, along_line: bool) -> Pairs:
    for axis, width in aperture.beamwidths.items():
        if pairs and (axis in (aperture.long_axis, DELAY) or not (along_line and aperture.is_mostly_one_line)):
            per_range = 0.0 if axis == DELAY else math.pi / width
            reach = [width + per_range * row[INVERSE_RANGE] * (1 - row[axis] ** 2) for row in rows]
            pairs = [(i, j) for i, j in pairs if abs(rows[i][axis] - rows[j][axis]) < reach[i] + reach[j]]
    return pairs


def unresolved(aperture: Aperture, paths: FloatArray, least: int, cells: float = 1.0) -> list[list[int]]:
    """The chains of at least `least` paths that lie within so many resolution cells, of direction, delay and range."""
    if len(paths) < least:
        return []
    rows, pairs, widths = paths.tolist(), [], aperture.beamwidths.items()
    first = aperture.long_axis
    near = cells * aperture.beamwidths.get(first, math.inf)
    for i, j in combinations(range(len(rows)), 2):
        one, other = rows[i], rows[j]
        if abs(one[first] - other[first]) < near:
            squared = sum(((one[axis] - other[axis]) / width) ** 2 for axis, width in widths)
            if squared < cells**2:
                gap = one[INVERSE_RANGE] - other[INVERSE_RANGE]
                curve = gap and gap * float(aperture.curvature(paths[i, :3]))
                pairs += [(i, j)] * (squared + (curve / _RANGE_RESOLUTION) ** 2 < cells**2)
    return _chains(paths, pairs, least)


def crowd(aperture: Aperture, paths: FloatArray, readings: int) -> list[int]:
    """The paths within a delay cell of one of them, if there is more than one for every two `readings` of a tone.

    However many tones there are, those two cells hold only twice the readings, and so many paths fit any values there.
    """
    if DELAY not in aperture.beamwidths or len(paths) < (least := max(readings // 2 + 1, _LEAST_CROWD)):
        return []
    near = abs(paths[:, DELAY, None] - paths[:, DELAY]) < aperture.beamwidths[DELAY]
    members = np.flatnonzero(near[near.sum(axis=1).argmax()]).tolist()
    return members if len(members) >= least else []


def _chains(paths: FloatArray, pairs: Pairs, least: int) -> list[list[int]]:
    if len(pairs) < least - 1:
        return []
    chains = [[index] for index in range(len(paths))]  # each path's
    for i, j in pairs:
        if chains[i] is not chains[j]:
            joined = chains[i] + chains[j]
            for member in joined:
                chains[member] = joined
    sizes = np.hypot(paths[:, GAIN_RE], paths[:, GAIN_IM]).tolist()
    long = (chain for index, chain in enumerate(chains) if len(chain) >= least and chain[0] == index)
    return [sorted(chain, key=lambda i: -sizes[i]) for chain in long]
