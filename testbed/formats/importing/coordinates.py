"""Finds the antennas in measured coordinates, which are rounded and wander: on an even grid, or at free points."""

import math

import numpy as np

from estimator import InputError
from estimator.arrays import FloatArray, IntArray
from estimator.limits import MAX_ANTENNAS

_TOLERANCE = 0.05  # of the pitch: room for rounded coordinates, and for a positioner's read-back
_FREE_TOLERANCE = 2e-3  # the same, of the extent of points that have no pitch
_SPARSEST = 64  # places for each antenna; any few points lie near some grid that is emptier than this


class OffGridError(InputError):
    """The points lie on no even, upright grid."""


def steadied(points: FloatArray) -> FloatArray:
    """[readings, 3], flat along each axis on which they only wander by a small part of their steps along another."""
    gaps = [np.diff(np.unique(each)) for each in points.T]
    step = max((np.median(each[each > each.max() / 5]) for each in gaps if len(each)), default=0)
    return np.where(np.ptp(points, axis=0) < _TOLERANCE * step, points.mean(axis=0), points)


def grid_of(
    points: FloatArray, shape: tuple[int, int] | None, likely_m: tuple[float, float] | None
) -> tuple[tuple[int, int], IntArray, FloatArray]:
    """The grid's shape, each point's antenna, and the pitch, which is 0 for a single point."""
    if np.ptp(points[:, 1]):
        raise OffGridError("its antennas do not lie in one upright plane")
    indices, pitches_m, counts = [], [], []
    for axis, (name, coordinates) in enumerate((("z", points[:, 2]), ("x", points[:, 0]))):
        index, pitch_m = _on_grid(name, coordinates, likely_m[axis] if likely_m else None)
        count = shape[axis] if shape else int(index.max()) + 1
        indices.append(index if count == index.max() + 1 else index + _offset_in(count, name, coordinates, pitch_m))
        pitches_m.append(pitch_m)
        counts.append(count)
    antennas = indices[0] * counts[1] + indices[1]
    if not (shape or likely_m) and counts[0] * counts[1] > min(_SPARSEST * len(np.unique(antennas)), MAX_ANTENNAS):
        raise OffGridError("its antennas are too far apart for a grid")
    # A line array has no pitch across itself, and no use for one.
    return (counts[0], counts[1]), antennas, np.array([each or max(pitches_m) for each in pitches_m])


def distinct_points(points: FloatArray) -> tuple[FloatArray, IntArray]:
    """The antennas' points in the order that they first come, and each reading's antenna."""
    distinct, which = np.unique(points, axis=0, return_inverse=True)
    _, firsts, which = np.unique(_visits(distinct)[which.ravel()], return_index=True, return_inverse=True)
    return points[np.sort(firsts)], firsts.argsort().argsort()[which]


def _visits(points: FloatArray) -> IntArray:
    """One number for all the points that are visits to one place. That takes every point to have a near twin."""
    from scipy.spatial import KDTree  # slow to import, and a grid has no use for it

    tree, reach = KDTree(points), _FREE_TOLERANCE * np.ptp(points, axis=0).max()
    numbers = np.full(len(points), -1)
    for index in range(len(points)):
        if numbers[index] < 0:
            near = tree.query_ball_point(points[index], reach)
            if len(near) < 2 or len(tree.query_ball_point(points[index], 3 * reach)) > len(near):
                return np.arange(len(points))
            numbers[near] = index
    return numbers


def _on_grid(name: str, coordinates: FloatArray, likely_pitch_m: float | None) -> tuple[IntArray, float]:
    """Indices on the coarsest even grid that holds the coordinates, and its pitch, which is 0 for a single line."""
    distinct, which = np.unique(np.round(coordinates, 9), return_inverse=True)
    if len(distinct) == 1:
        return which, 0.0
    gaps = np.diff(distinct)
    ranked = np.sort(gaps)[::-1]
    # Below a sharp drop in the ranked gaps lie those within one grid line; the gap above it is about one pitch.
    smallest_steps = ranked[np.append(ranked[1:] < ranked[:-1] / 5, True)]
    pitches = [float(np.median(gaps[(gaps >= step) & (gaps < 1.5 * step)])) for step in smallest_steps]
    if likely_pitch_m and 0 < likely_pitch_m < math.inf:
        pitches.append(likely_pitch_m)
    for rough in pitches:
        index = np.append(0, np.cumsum(np.round(gaps / rough)))
        if 0 < index[-1] < MAX_ANTENNAS:
            pitch, start = np.polyfit(index, distinct, 1)
            if abs(start + pitch * index - distinct).max() <= _TOLERANCE * pitch:
                return index.astype(np.int64)[which], float(f"{pitch:.12g}")
    raise OffGridError(
        f"its {name} coordinates are not on an even grid: their steps run from {gaps.min():g} to {gaps.max():g} m"
    )


def _offset_in(count: int, name: str, coordinates: FloatArray, pitch_m: float) -> int:
    """Where part of an array starts within the whole, which is centred on the coordinates' origin."""
    lowest, highest = (
        each / (pitch_m or math.nan) + (count - 1) / 2 for each in (coordinates.min(), coordinates.max())
    )
    if not (lowest > -0.5 and highest < count - 0.5 and abs(lowest - round(lowest)) <= 2 * _TOLERANCE):
        raise InputError(
            f"its {name} coordinates do not lie on {count} lines centred on 0, as --shape says; leave --shape out"
        )
    return round(lowest)
