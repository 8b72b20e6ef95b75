"""Finds the strongest single path in a residual, on a grid over direction and inverse range."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from estimator.arrays import FloatArray, IntArray
from estimator.errors import InputError
from estimator.joint.aperture import Aperture
from estimator.joint.scan import GROUP, best_cell, best_tiles, promising, row_sums
from estimator.joint.waves import unit_waves

Cell: TypeAlias = tuple[float, float, float]  # ux, uz, inverse range

_RING_STEP = 0.8  # root-mean-square phase between neighbouring ranges; half of it loses 0.7 dB
_TILE_ERROR = 1.3  # the most such phase by which an anchor's curvature may differ from that at its tile's edge
_RUN_SPREAD = 0.55  # the most phase across a run of antennas; a pair loses most, 0.33 dB at a tile's edge
_MAX_OFFSETS = 128
_BATCH_TILES = 128  # so that the inner loops' arrays stay in the first-level cache
_MAX_KEPT_BYTES = 2**26  # past it, the anchors' waves are computed anew in each search
_MAX_TILES = 200_000
_SHORTLIST_TILES = 32
_PLAIN_SHARE = 0.2  # of the residual: a shortlisted peak this strong is a path, and no full search is needed


@dataclass(frozen=True, eq=False)
class _Batch:
    anchors: FloatArray  # [3, T] coordinates
    waves: FloatArray | None  # [N, 2, T], where they are kept


@dataclass
class Shortlist:
    """The tiles that looked best in the last full search of a snapshot. Its other strong paths are among them."""

    peaks: FloatArray | None = None  # of every tile
    batch: _Batch | None = None


class Search:
    """The grid for one aperture: two cells to a beamwidth, in tiles small enough to share one wavefront's curve."""

    def __init__(self, aperture: Aperture) -> None:
        self._aperture = aperture
        (x_centres, x_offsets), (z_centres, z_offsets) = _tile_axis(aperture, 0), _tile_axis(aperture, 1)
        self._offsets = x_offsets, z_offsets
        self._anchors, self._firsts = _anchors(aperture, x_centres, z_centres, x_offsets.max(), z_offsets.max())
        keep = 8 * aperture.count * self._anchors.shape[1] <= _MAX_KEPT_BYTES
        self._all = self._batches(self._anchors, keep)
        self._far = self._batches(self._anchors[:, self._firsts], keep)
        x, z, _ = aperture.antennas
        run_starts = _run_starts(x * x_offsets.max(), aperture.row_starts)
        self._runs = run_starts, np.searchsorted(run_starts, aperture.row_starts)
        self._x_phasors = _phasors(np.add.reduceat(x, run_starts[:-1]) / np.diff(run_starts), x_offsets)
        self._z_phasors = _phasors(z[aperture.row_starts[:-1]], z_offsets)
        # On noise of unit energy each row's magnitude is Rayleigh. This is their sum's mean plus one deviation.
        shares = np.diff(aperture.row_starts) / aperture.count
        mean, deviation = math.sqrt(math.pi / 4) * float(np.sqrt(shares).sum()), math.sqrt(1 - math.pi / 4)
        self._usual_bound = (mean + deviation) / math.sqrt(aperture.count)

    def strongest(self, residual: FloatArray, energy: float, needed: float, shortlist: Shortlist) -> Cell | None:
        """The best cell for a residual of this energy, if it explains more than `needed`."""
        if shortlist.peaks is not None and len(shortlist.peaks) > 2 * _SHORTLIST_TILES:
            shortlist.batch = shortlist.batch or self._shortlisted(shortlist.peaks)
            best, found, _ = self._scan([shortlist.batch], residual, energy, min(needed, _PLAIN_SHARE * energy))
            if max(best, needed) > _PLAIN_SHARE * energy:
                return found if best > needed else None
        _, found, shortlist.peaks = self._scan(self._all, residual, energy, needed)
        shortlist.batch = None
        return found

    def strongest_plane_wave(self, residual: FloatArray, energy: float) -> Cell | None:
        return self._scan(self._far, residual, energy, 0.0)[1]

    def _scan(
        self, batches: list[_Batch], residual: FloatArray, energy: float, best: float
    ) -> tuple[float, Cell | None, FloatArray]:
        """The energy and the cell that beat `best`, and each tile's peak."""
        aperture, usual, found = self._aperture, self._usual_bound * math.sqrt(energy), None
        peaks = np.zeros(len(batches) * _BATCH_TILES, np.float32)
        for number, batch in enumerate(batches):
            waves = unit_waves(aperture.antennas, batch.anchors) if batch.waves is None else batch.waves
            sums = row_sums(residual, waves, *self._runs, self._x_phasors)
            chosen = promising(sums, usual, math.sqrt(best), peaks[number * _BATCH_TILES :])
            most, tile, ux, uz = best_cell(
                sums, chosen, self._z_phasors, batch.anchors, *self._offsets, aperture.rim, best
            )
            if most > best:
                best, found = most, (batch.anchors[:, tile].tolist(), ux, uz)
        return best, found and self._path_like(*found), peaks[: self._anchors.shape[1]]

    def _batches(self, anchors: FloatArray, keep: bool) -> list[_Batch]:
        padded = np.pad(anchors, [(0, 0), (0, -anchors.shape[1] % 32)], "edge")  # whole vectors run faster
        batches = (padded[:, start : start + _BATCH_TILES].copy() for start in range(0, padded.shape[1], _BATCH_TILES))
        return [_Batch(each, unit_waves(self._aperture.antennas, each) if keep else None) for each in batches]

    def _shortlisted(self, peaks: FloatArray) -> _Batch:
        anchors = self._anchors.take(best_tiles(peaks, self._firsts, _SHORTLIST_TILES), axis=1)
        return _Batch(anchors, unit_waves(self._aperture.antennas, anchors))

    def _path_like(self, anchor: list[float], ux: float, uz: float) -> Cell:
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
    """Every tile that holds a visible cell, at each of its ranges, as [3, T]; and where each direction's run begins."""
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
    return anchors, np.flatnonzero(ring == 0)


def _run_starts(phases: FloatArray, row_starts: IntArray) -> IntArray:
    """Cut the rows into runs of antennas whose phases, under the largest offset, are nearly alike."""
    starts, new_rows = [0], set(row_starts.tolist())
    for n in range(1, len(phases)):
        if n in new_rows or abs(phases[n] - phases[starts[-1]]) > _RUN_SPREAD:
            starts.append(n)
    return np.array([*starts, len(phases)])


def _phasors(positions: FloatArray, offsets: FloatArray) -> FloatArray:
    """The table that `shifted_sums` takes, with spare rows for its padding."""
    angles = np.outer(np.append(positions, np.zeros(GROUP)), offsets[::2])
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(len(angles), -1).astype(np.float32)
