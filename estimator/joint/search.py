"""Finds the strongest single path in a residual, on a grid over direction and inverse range."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from estimator.arrays import FloatArray, IntArray
from estimator.errors import InputError
from estimator.joint.aperture import Aperture
from estimator.joint.scan import GROUP, best_cell, promising, row_sums
from estimator.joint.waves import unit_waves

_RING_STEP = 0.8  # root-mean-square phase between neighbouring ranges; half of it loses 0.7 dB
_TILE_ERROR = 1.3  # the most such phase by which an anchor's curvature may differ from that at its tile's edge
_MAX_OFFSETS = 128
_BATCH_TILES = 128  # so that the inner loops' arrays stay in the first-level cache
_MAX_KEPT_BYTES = 2**26  # past it, the anchors' waves are computed anew in each search
_FIRST_TILES = 64
_PLAIN_SHARE = 0.4  # of the residual: a peak this strong is the strongest path, and nearer ranges need not be searched
_MAX_TILES = 200_000


@dataclass(frozen=True, eq=False)
class _Batch:
    start: int  # the number of its first tile
    inner: int  # the tiles before this one have had their next range searched too, once this batch has been
    anchors: FloatArray  # [3, T] coordinates
    cell_ux: FloatArray  # [T, offsets]
    cell_uz: FloatArray
    waves: FloatArray | None


class Search:
    """The grid for one aperture: two cells to a beamwidth, in tiles small enough to share one wavefront's curve."""

    def __init__(self, aperture: Aperture) -> None:
        self._aperture = aperture
        (x_centres, x_offsets), (z_centres, z_offsets) = _tile_axis(aperture, 0), _tile_axis(aperture, 1)
        anchors, rings = _anchors(aperture, x_centres, z_centres, x_offsets.max(), z_offsets.max())
        self._tiles, self._far_tiles = anchors.shape[1], int(np.searchsorted(rings, 1))
        keep = 8 * aperture.count * anchors.shape[1] <= _MAX_KEPT_BYTES
        self._batches = []
        for start, end in pairwise([0, *range(_FIRST_TILES, self._tiles, _BATCH_TILES), self._tiles]):
            batch = anchors[:, start:end]
            inner = int(np.searchsorted(rings, rings[min(end, self._tiles - 1)] - 1))
            batch = np.pad(batch, [(0, 0), (0, -batch.shape[1] % 32)], "edge")  # whole vectors run faster
            waves = unit_waves(aperture.antennas, batch) if keep else None
            self._batches.append(
                _Batch(start, inner, batch, batch[0, :, None] + x_offsets, batch[1, :, None] + z_offsets, waves)
            )
        x, z, _ = aperture.antennas
        self._x_phasors, self._z_phasors = _phasors(x, x_offsets), _phasors(z[aperture.row_starts[:-1]], z_offsets)
        # On noise of unit energy each row's magnitude is Rayleigh. This is their sum's mean plus one deviation.
        shares = np.diff(aperture.row_starts) / aperture.count
        mean, deviation = math.sqrt(math.pi / 4) * float(np.sqrt(shares).sum()), math.sqrt(1 - math.pi / 4)
        self._usual_bound = (mean + deviation) / math.sqrt(aperture.count)

    def strongest(
        self, residual: FloatArray, energy: float, needed: float, far_only: bool = False
    ) -> tuple[float, float, float] | None:
        """The coordinates of the best cell for a residual of this energy, if it explains more than `needed`."""
        aperture, usual = self._aperture, self._usual_bound * math.sqrt(energy)
        tiles, found, winner = self._far_tiles if far_only else self._tiles, None, self._tiles
        for batch in self._batches:
            waves = unit_waves(aperture.antennas, batch.anchors) if batch.waves is None else batch.waves
            sums = row_sums(residual, waves, aperture.row_starts, self._x_phasors)
            chosen = promising(sums, tiles - batch.start, usual, math.sqrt(needed))
            best, tile, ux, uz = best_cell(
                sums, chosen, self._z_phasors, batch.cell_ux, batch.cell_uz, aperture.rim, needed
            )
            if best > needed:
                needed, winner, found = best, batch.start + tile, (batch.anchors[:, tile].tolist(), ux, uz)
            if batch.start + len(batch.cell_ux) >= tiles or (winner < batch.inner and needed > _PLAIN_SHARE * energy):
                break
        return found and self._path_like(*found)

    def _path_like(self, anchor: list[float], ux: float, uz: float) -> tuple[float, float, float]:
        """The visible path nearest the cell, at the range where its curvature best matches the anchor's."""
        ux, uz = self._aperture.visible(ux, uz)
        shared = self._aperture.curvature_product(ux, uz, anchor[0], anchor[1])
        total = self._aperture.curvature_product(ux, uz, ux, uz)
        return ux, uz, anchor[2] * min(max(shared / total, 0.5), 2) if total > 0 else 0.0


def _tile_axis(aperture: Aperture, axis: int) -> tuple[FloatArray, FloatArray]:
    """The tiles' centres along ux or uz, and the cells' offsets from a centre, as (+a, -a, +b, -b, ...)."""
    if not aperture.sees[axis]:
        return np.zeros(1), np.zeros(2)
    step = min(aperture.beamwidths[axis] / 2, 0.25)
    period = min((abs(each[axis]) for each in aperture.alias_shifts if not each[1 - axis]), default=1)
    cells = 2 * min(1, period) / step  # past one period to each side, the plane waves only repeat
    moments = aperture.curvature_moments
    drift = aperture.max_inverse_range * math.sqrt(max(moments[axis][axis], moments[2][2], 1e-30))  # per unit of u
    tiles = math.ceil(cells / min(max(2 * _TILE_ERROR / max(drift * step, 1e-30), 2), _MAX_OFFSETS))
    pairs = math.ceil(cells / tiles / 2)
    offsets = (np.arange(pairs)[:, None] + 0.5) * [1, -1] * (cells * step / (2 * pairs * tiles))
    return (np.arange(tiles) - (tiles - 1) / 2) * (cells * step / tiles), offsets.ravel()


def _anchors(
    aperture: Aperture, x_centres: FloatArray, z_centres: FloatArray, dx: float, dz: float
) -> tuple[FloatArray, IntArray]:
    """Every tile that holds a visible cell, at each of its ranges, the farthest first. -> [3, T], and its ring [T]."""
    ux, uz = (each.ravel() for each in np.meshgrid(x_centres, z_centres))
    inner_ux, inner_uz = np.sign(ux) * np.maximum(abs(ux) - dx, 0), np.sign(uz) * np.maximum(abs(uz) - dz, 0)
    rings = np.floor(aperture.max_inverse_range * aperture.curvature(inner_ux, inner_uz) / _RING_STEP + 0.5) + 1
    rings = np.where(np.hypot(inner_ux, inner_uz) <= 1, rings, 0)
    if rings.sum() > _MAX_TILES:
        raise InputError("min_range_m is too near for this array: the search would take minutes a sweep; raise it")
    tile = np.repeat(np.arange(len(ux)), rings.astype(int))
    ring = np.arange(len(tile)) - np.searchsorted(tile, tile)
    inverse_range = ring * _RING_STEP / np.maximum(aperture.curvature(ux, uz), 1e-30)[tile]
    anchors = np.stack([ux[tile], uz[tile], np.minimum(inverse_range, 2 * aperture.max_inverse_range)])
    order = np.argsort(ring, kind="stable")
    return np.ascontiguousarray(anchors[:, order]), ring[order]


def _phasors(positions: FloatArray, offsets: FloatArray) -> FloatArray:
    """The table that `shifted_sums` takes, with spare rows for its padding."""
    angles = np.outer(np.append(positions, np.zeros(GROUP)), offsets[::2])
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(len(angles), -1).astype(np.float32)
