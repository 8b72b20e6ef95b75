"""The fast scan over direction and range, for antennas in the rows of a grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimator.arrays import FloatArray, IntArray
from estimator.joint.aperture import Aperture
from estimator.joint.fit.waves import unit_waves
from estimator.joint.search.candidates import Found, Shortlist
from estimator.joint.search.cells import Cells, path_in_tile
from estimator.joint.search.row_kernels import GROUP, Rows, best_tiles, scan_tiles

_RUN_SPREAD = 0.55  # the most phase across a run of antennas; a pair loses most, 0.33 dB at a tile's edge
_BATCH_TILES = 128  # so that the inner loops' arrays stay in the first-level cache
_MAX_KEPT_BYTES = 2**26  # past it, the anchors' waves are computed anew in each search
_SHORTLIST_TILES = 32
_PLAIN_SHARE = 0.2  # of the residual: a shortlisted peak this strong is a path, and no full search is needed


@dataclass(frozen=True, eq=False)
class _Batch:
    anchors: FloatArray  # [4, T]
    centres: FloatArray  # [2, T]: their seen coordinates
    waves: FloatArray | None  # [N, 2, T], where they are kept


class RowScan:
    def __init__(self, aperture: Aperture, repeats: FloatArray) -> None:
        self._aperture, self._cells = aperture, Cells.in_tiles(aperture, repeats)
        self._repeats: list[list[float]] = repeats.tolist()
        self._shortest_repeat = min((math.hypot(*each) for each in self._repeats), default=math.inf)
        self._weights, self._seen = np.sqrt(aperture.shares), (np.arange(2) < aperture.seen)[:, None]
        anchors, (x_offsets, z_offsets) = self._cells.anchors, self._cells.offsets
        self.cost = anchors.shape[1] * len(x_offsets) * len(z_offsets) * aperture.count + 10**6  # a call's overhead
        keep = 8 * aperture.count * anchors.shape[1] <= _MAX_KEPT_BYTES
        self._all, self._far = self._batches(anchors, keep), self._batches(anchors[:, self._cells.firsts], keep)
        x, z = aperture.points[:2] * self._seen
        row_starts = np.flatnonzero(np.diff(z, prepend=np.inf, append=np.inf))
        run_starts = _run_starts(x * x_offsets.max(), row_starts)
        x_phasors = _phasors(np.add.reduceat(x, run_starts[:-1]) / np.diff(run_starts), x_offsets)
        phasors = x_phasors, _phasors(z[row_starts[:-1]], z_offsets)
        # On noise of unit energy each row's magnitude is Rayleigh. This is their sum's mean plus one deviation.
        shares = np.diff(row_starts) / aperture.count
        mean, deviation = math.sqrt(math.pi / 4) * float(np.sqrt(shares).sum()), math.sqrt(1 - math.pi / 4)
        usual, runs = (mean + deviation) / math.sqrt(aperture.count), np.searchsorted(run_starts, row_starts)
        self._rows = Rows(run_starts, runs, *phasors, x_offsets, z_offsets, aperture.rim, usual)

    def best(
        self, signals: FloatArray, energies: Sequence[float], needed: float, shortlist: Shortlist | None
    ) -> Found | None:
        found = None
        for index, energy in enumerate(energies):
            signal = signals[0, index]
            if shortlist is None:
                needed, path, _ = self._scan(self._far, signal, energy, needed)
            else:
                needed, path = self._with_shortlist(signal, energy, needed, shortlist)
            found = found if path is None else Found(needed, index, path)
        return found

    def aliases(self, direction: Sequence[float]) -> list[tuple[float, float, float]]:
        a, b, reach = direction[0], direction[1] * (self._aperture.seen > 1), 2 * self._aperture.rim - 1
        if math.hypot(a, b) + reach < self._shortest_repeat:
            return []
        found = [(a + da, b + db) for da, db in self._repeats if math.hypot(a + da, b + db) < reach]
        return [self._aperture.visible(each) for each in sorted(found, key=lambda each: math.hypot(*each))]

    def _with_shortlist(
        self, signal: FloatArray, energy: float, needed: float, shortlist: Shortlist
    ) -> tuple[float, FloatArray | None]:
        if shortlist.peaks is not None and len(shortlist.peaks) > 2 * _SHORTLIST_TILES:
            if shortlist.tiles is None:
                chosen = best_tiles(shortlist.peaks, self._cells.firsts, _SHORTLIST_TILES)
                shortlist.tiles = self._batch(self._cells.anchors.take(chosen, axis=1), keep=True)
            best, path, _ = self._scan([shortlist.tiles], signal, energy, min(needed, _PLAIN_SHARE * energy))
            if max(best, needed) > _PLAIN_SHARE * energy:
                return (best, path) if best > needed else (needed, None)
        best, path, peaks = self._scan(self._all, signal, energy, needed)
        if shortlist.lasts:
            shortlist.peaks, shortlist.tiles = peaks, None
        return best, path

    def _scan(
        self, batches: list[_Batch], signal: FloatArray, energy: float, best: float
    ) -> tuple[float, FloatArray | None, FloatArray]:
        """The energy and the path that beat `best`, and each tile's peak."""
        aperture, found = self._aperture, None
        peaks = np.zeros(len(batches) * _BATCH_TILES, np.float32)
        for number, batch in enumerate(batches):
            waves = unit_waves(aperture.points, self._weights, batch.anchors) if batch.waves is None else batch.waves
            own_peaks = peaks[number * _BATCH_TILES :]
            most, tile, a, b = scan_tiles(self._rows, waves, batch.centres, signal, energy, best, own_peaks)
            if most > best:
                best, found = most, (batch.anchors[:, tile].tolist(), (a, b))
        return best, found and path_in_tile(aperture, *found), peaks[: self._cells.anchors.shape[1]]

    def _batches(self, anchors: FloatArray, keep: bool) -> list[_Batch]:
        whole = np.pad(anchors, [(0, 0), (0, -anchors.shape[1] % 32)], "edge")  # whole vectors run faster
        starts = range(0, whole.shape[1], _BATCH_TILES)
        return [self._batch(whole[:, start : start + _BATCH_TILES].copy(), keep) for start in starts]

    def _batch(self, anchors: FloatArray, keep: bool) -> _Batch:
        waves = unit_waves(self._aperture.points, self._weights, anchors) if keep else None
        return _Batch(anchors, anchors[:2] * self._seen, waves)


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
