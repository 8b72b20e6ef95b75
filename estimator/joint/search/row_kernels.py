"""The kernels of `RowScan`: correlate a residual with every cell of a batch of tiles, in single precision.

A tile is one exact spherical wave, its anchor, times a small grid of plane-wave offsets in ux and uz. The offsets
separate: first each row of antennas is summed for every ux, then the rows for every uz. Neighbours in a row that no
offset turns far apart form a run, and are summed as one point.
"""

from typing import NamedTuple

import numpy as np

from estimator.arrays import FloatArray, IntArray
from estimator.compiling import kernel

GROUP = 4  # points that `shifted_sums` takes at a time; its inputs are padded to a multiple
_BATCH = 32


class Rows(NamedTuple):
    """What a scan knows of the antennas and of a tile's cells."""

    run_starts: IntArray  # each run's first antenna, and then the total
    first_runs: IntArray  # each row's first run, and then the total
    x_phasors: FloatArray  # for `shifted_sums` over the runs
    z_phasors: FloatArray  # and over the rows
    x_offsets: FloatArray
    z_offsets: FloatArray
    rim: float  # how far from broadside a cell may lie
    usual: float  # what the bound of `promising` comes to on noise of unit energy


@kernel
def scan_tiles(
    rows: Rows,
    anchors: FloatArray,
    centres: FloatArray,
    signal: FloatArray,
    energy: float,
    needed: float,
    peaks: FloatArray,
) -> tuple[float, int, float, float]:
    """(energy, tile, ux, uz) of the best cell, or `needed` where none beats that. It fills `peaks` [T]."""
    sums = row_sums(signal, anchors, rows.run_starts, rows.first_runs, rows.x_phasors)
    chosen = promising(sums, rows.usual * np.sqrt(energy), np.sqrt(needed), peaks)
    return best_cell(sums, chosen, rows.z_phasors, centres, rows.x_offsets, rows.z_offsets, rows.rim, needed)


@kernel
def shifted_sums(values: FloatArray, phasors: FloatArray, sums: FloatArray) -> None:
    """sums[o, :, t] = sum_n values[n, :, t] exp(-j position[n] offset[o]), for offsets (+a, -a, +b, -b, ...).

    `phasors` [N, offsets] holds (cos, sin) of position * a, then of position * b, ...: each pair of opposite offsets
    shares its products. `values` is [N, 2, T] and `sums` [offsets, 2, T], real part first.
    """
    for n in range(0, len(values), GROUP):
        for o in range(0, len(sums), 2):
            c0, c1, c2, c3 = phasors[n, o], phasors[n + 1, o], phasors[n + 2, o], phasors[n + 3, o]
            s0, s1, s2, s3 = phasors[n, o + 1], phasors[n + 1, o + 1], phasors[n + 2, o + 1], phasors[n + 3, o + 1]
            for t in range(2 * values.shape[2]):  # on through the real parts into the imaginary ones
                v0, v1, v2, v3 = values[n, 0, t], values[n + 1, 0, t], values[n + 2, 0, t], values[n + 3, 0, t]
                by_cos, by_sin = c0 * v0 + c1 * v1 + c2 * v2 + c3 * v3, s0 * v0 + s1 * v1 + s2 * v2 + s3 * v3
                if n:  # the first group overwrites, which saves clearing `sums`
                    by_cos, by_sin = by_cos + sums[o, 0, t], by_sin + sums[o + 1, 0, t]
                sums[o, 0, t], sums[o + 1, 0, t] = by_cos, by_sin
    for o in range(0, len(sums), 2):
        for t in range(values.shape[2]):
            cos_re, cos_im, sin_re, sin_im = sums[o, 0, t], sums[o, 1, t], sums[o + 1, 0, t], sums[o + 1, 1, t]
            sums[o, 0, t], sums[o, 1, t] = cos_re + sin_im, cos_im - sin_re
            sums[o + 1, 0, t], sums[o + 1, 1, t] = cos_re - sin_im, cos_im + sin_re


@kernel
def row_sums(
    residual: FloatArray, anchors: FloatArray, run_starts: IntArray, first_runs: IntArray, x_phasors: FloatArray
) -> FloatArray:
    """Each row's correlation with each ux offset of each [N, 2, T] anchor. -> [rows, offsets, 2, T].

    `run_starts` holds each run's first antenna and `first_runs` each row's first run, and both end with the total.
    """
    count, tiles, rows = len(residual) // 2, anchors.shape[2], len(first_runs) - 1
    sums = np.empty((rows, x_phasors.shape[1], 2, tiles), np.float32)
    for row in range(rows):
        first, length = first_runs[row], first_runs[row + 1] - first_runs[row]
        dechirped = np.zeros((length + -length % GROUP, 2, tiles), np.float32)
        for i in range(length):
            for n in range(run_starts[first + i], run_starts[first + i + 1]):
                re, im = np.float32(residual[n]), np.float32(residual[count + n])
                for t in range(tiles):
                    wave_re, wave_im = anchors[n, 0, t], anchors[n, 1, t]
                    dechirped[i, 0, t] += re * wave_re + im * wave_im
                    dechirped[i, 1, t] += im * wave_re - re * wave_im
        shifted_sums(dechirped, x_phasors[first:], sums[row])
    return sums


@kernel
def promising(sums: FloatArray, usual: float, needed: float, peaks: FloatArray) -> IntArray:
    """The (ux offset, tile) pairs whose rows are worth combining, each as offset * T + tile.

    The rows' magnitudes, added up, bound every cell of that ux. The bound must reach `needed` and 60% of the highest,
    and must stand above `usual`, the level that noise gives, unless it is among the highest. `peaks` [T] is raised to
    each tile's highest.
    """
    rows, offsets, _, tiles = sums.shape
    bounds = np.zeros(offsets * tiles, np.float32)
    for row in range(rows):
        for o in range(offsets):
            out = bounds[o * tiles :]
            for t in range(tiles):
                out[t] += np.sqrt(sums[row, o, 0, t] ** 2 + sums[row, o, 1, t] ** 2)
    for o in range(offsets):
        out = bounds[o * tiles :]
        for t in range(tiles):
            peaks[t] = max(peaks[t], out[t])
    highest = 0.0
    for t in range(tiles):
        highest = max(highest, peaks[t])
    cut = max(needed, 0.6 * highest, min(usual, 0.9 * highest))
    chosen, count = np.empty(len(bounds), np.int64), 0
    for index in range(len(bounds)):
        chosen[count] = index
        count += bounds[index] > cut
    return chosen[:count]


@kernel
def best_cell(
    sums: FloatArray,
    chosen: IntArray,
    z_phasors: FloatArray,
    centres: FloatArray,
    x_offsets: FloatArray,
    z_offsets: FloatArray,
    rim: float,
    needed: float,
) -> tuple[float, int, float, float]:
    """Combine the rows for every uz. Returns (energy, tile, ux, uz) of the best cell within `rim` of broadside."""
    rows, tiles = len(sums), sums.shape[3]
    best = (needed, 0, 0.0, 0.0)
    for start in range(0, len(chosen), _BATCH):
        batch = chosen[start : start + _BATCH]
        gathered = np.zeros((rows + -rows % GROUP, 2, _BATCH), np.float32)
        for i in range(len(batch)):
            o, t = divmod(batch[i], tiles)
            for row in range(rows):
                gathered[row, 0, i], gathered[row, 1, i] = sums[row, o, 0, t], sums[row, o, 1, t]
        cells = np.empty((z_phasors.shape[1], 2, _BATCH), np.float32)
        shifted_sums(gathered, z_phasors, cells)
        for z in range(len(cells)):
            winners, to_beat = 0, np.float32(best[0])
            for i in range(_BATCH):  # counting vectorises, and nearly always finds none
                winners += cells[z, 0, i] ** 2 + cells[z, 1, i] ** 2 > to_beat
            for i in range(len(batch) if winners else 0):
                energy = cells[z, 0, i] ** 2 + cells[z, 1, i] ** 2
                if energy > best[0]:
                    o, t = divmod(batch[i], tiles)
                    ux, uz = centres[0, t] + x_offsets[o], centres[1, t] + z_offsets[z]
                    if ux**2 + uz**2 <= rim**2:
                        best = (np.float64(energy), t, ux, uz)
    return best


@kernel
def best_tiles(peaks: FloatArray, firsts: IntArray, count: int) -> IntArray:
    """The `count` tiles with the highest peaks. Each direction's best range comes before any other range."""
    scores, chosen = peaks.copy(), np.zeros(count, np.int64)
    for number, first in enumerate(firsts):
        best = first
        for tile in range(first, firsts[number + 1] if number + 1 < len(firsts) else len(peaks)):
            best = tile if peaks[tile] > peaks[best] else best
        scores[best] *= 1e3
    for rank in range(count):
        for tile in range(len(scores)):
            chosen[rank] = tile if scores[tile] > scores[chosen[rank]] else chosen[rank]
        scores[chosen[rank]] = -1
    return chosen
