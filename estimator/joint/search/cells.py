"""The places that are tried for a new path: two to a beamwidth in direction, and rings of range.

For a line or a plane the cells come in tiles. A tile is one exact spherical wave, its anchor, times a small grid of
plane-wave offsets. That is what makes a large array affordable.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from estimator.arrays import FloatArray, IntArray
from estimator.compiling import kernel
from estimator.errors import InputError
from estimator.joint.aperture import Aperture
from estimator.joint.fit.directions import Vector
from estimator.joint.fit.layout import path_at

_COARSEST = 0.25  # in a direction's cosine: a tiny array's beam is no parabola across a wider step
_RING_STEP = 0.8  # root-mean-square phase between neighbouring ranges; half of it loses 0.7 dB
_TILE_ERROR = 1.3  # the most such phase by which an anchor's curvature may differ from that at its tile's edge
_MAX_OFFSETS = 128
_MAX_ANCHORS = 1_000_000


@dataclass(frozen=True, eq=False)
class Cells:
    anchors: FloatArray  # [4, T]: direction and inverse range
    firsts: IntArray  # where each direction's run of ranges begins, with the far field
    offsets: tuple[FloatArray, FloatArray]  # along the first two axes, each as (+a, -a, +b, -b, ...) or as (0)

    @classmethod
    def in_tiles(cls, aperture: Aperture, repeats: FloatArray) -> Self:
        """For a line or a plane. Past one of the lattice's `repeats` to each side, no cell is needed."""
        (xs, x_offsets), (zs, z_offsets) = (_tiles_along(aperture, axis, repeats) for axis in range(2))
        centres = np.stack(np.meshgrid(xs, zs), axis=-1).reshape(-1, 2)
        innermost = np.sign(centres) * np.maximum(abs(centres) - [x_offsets.max(), z_offsets.max()], 0)
        visible = np.hypot(*innermost.T) <= 1
        centres, innermost = (_completed(aperture, each[visible]) for each in (centres, innermost))
        return cls(*_with_ranges(aperture, centres, innermost), (x_offsets, z_offsets))

    @classmethod
    def one_by_one(cls, aperture: Aperture) -> Self:
        """For any array: each cell is its own anchor."""
        directions = _sphere(aperture) if aperture.seen == 3 else _disc(aperture)
        return cls(*_with_ranges(aperture, directions, directions), (np.zeros(1), np.zeros(1)))


def path_in_tile(aperture: Aperture, anchor: Sequence[float], cell: Sequence[float], delay: float = 0.0) -> FloatArray:
    """The visible path nearest a cell, at the range where its curvature best matches the anchor's."""
    direction = aperture.visible(cell)
    match = anchor[3] and _curvature_match(*aperture.curvatures, direction, (anchor[0], anchor[1], anchor[2]))
    return path_at(direction, anchor[3] * match, delay)


@kernel
def _curvature_match(constant: FloatArray, by_products: FloatArray, own: Vector, other: Vector) -> float:
    """The factor, from 1/2 to 2, that brings the curvature in one direction nearest to that in the other."""
    squared = shared = 0.0
    for term in range(len(constant)):
        a = b = constant[term]
        for i in range(3):
            for j in range(3):
                a += own[i] * own[j] * by_products[3 * i + j, term]
                b += other[i] * other[j] * by_products[3 * i + j, term]
        squared, shared = squared + a * a, shared + a * b
    return min(max(shared / squared, 0.5), 2.0) if squared else 0.0


def _step(aperture: Aperture, axis: int) -> float:
    """Half a beamwidth on the highest tone."""
    return min(aperture.beamwidths[axis] / 2 / (1 + float(aperture.tones.max())), _COARSEST)


def _tiles_along(aperture: Aperture, axis: int, repeats: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The tiles' centres along one axis, and the cells' offsets from a centre."""
    if axis >= aperture.seen:
        return np.zeros(1), np.zeros(2)
    step = _step(aperture, axis)
    cells = 2 * abs(repeats[repeats[:, 1 - axis] == 0, axis]).min(initial=1) / step
    drift = aperture.max_inverse_range * aperture.curvature_drift[axis] * step
    tiles = math.ceil(cells / min(max(2 * _TILE_ERROR / max(drift, 1e-30), 2), _MAX_OFFSETS))
    pairs = math.ceil(cells / tiles / 2)
    offsets = (np.arange(pairs)[:, None] + 0.5) * [1, -1] * (cells * step / (2 * pairs * tiles))
    return (np.arange(tiles) - (tiles - 1) / 2) * (cells * step / tiles), offsets.ravel()


def _completed(aperture: Aperture, coordinates: FloatArray) -> FloatArray:
    """[T, 2] -> [T, 3]. A tile's centre may lie past end-fire, and then stays there."""
    directions = np.pad(coordinates, [(0, 0), (0, 1)])
    directions[:, aperture.seen] = np.sqrt(np.maximum(1 - np.sum(coordinates**2, axis=1), 0))
    return directions


def _mesh(steps: Sequence[float | None]) -> FloatArray:
    """An even grid over the square from -1 to 1; only 0 along an axis with no step. -> [T, 2]."""
    counts = [math.ceil(1 / step) if step else 0 for step in steps]
    _check_count(math.prod(2 * count + 1 for count in counts))
    lines = (np.arange(-count, count + 1) / max(count, 1) for count in counts)
    return np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)


def _disc(aperture: Aperture) -> FloatArray:
    mesh = _mesh([_step(aperture, axis) if axis < aperture.seen else None for axis in range(2)])
    return aperture.frame.completed(mesh[np.hypot(*mesh.T) <= aperture.rim])


def _sphere(aperture: Aperture) -> FloatArray:
    """Six caps, each an even grid seen along one axis, and each kept where it is the densest of the three."""
    steps, caps = np.array([0.8 * _step(aperture, axis) for axis in range(3)]), []  # finer, as a cap's edge slants
    for axis in range(3):
        mesh = _mesh(np.delete(steps, axis).tolist())
        mesh = mesh[np.hypot(*mesh.T) <= 1]
        for sign in (1, -1):
            cap = np.insert(mesh, axis, sign * np.sqrt(np.maximum(1 - np.sum(mesh**2, axis=1), 0)), axis=1)
            caps.append(cap[abs(cap[:, axis]) * steps[axis] >= 0.8 * (abs(cap) * steps).max(axis=1)])
    return np.concatenate(caps)


def _with_ranges(aperture: Aperture, directions: FloatArray, innermost: FloatArray) -> tuple[FloatArray, IntArray]:
    """Each direction at as many ranges as its tile's `innermost` cell needs."""
    rings = np.floor(aperture.max_inverse_range * aperture.curvature(innermost) / _RING_STEP + 0.5) + 1
    _check_count(rings.sum())
    tile = np.repeat(np.arange(len(directions)), rings.astype(int))
    ring = np.arange(len(tile)) - np.searchsorted(tile, tile)
    inverse_range = ring * _RING_STEP / np.maximum(aperture.curvature(directions), 1e-30)[tile]
    anchors = np.vstack([directions[tile].T, np.minimum(inverse_range, 2 * aperture.max_inverse_range)])
    return np.ascontiguousarray(anchors), np.flatnonzero(ring == 0)


def _check_count(anchors: float) -> None:
    if anchors > _MAX_ANCHORS:
        raise InputError(
            "min_range_m is too near for this array, or the array spans too many wavelengths: the search would take "
            "minutes a sweep; raise min_range_m, and check the positions' unit"
        )
