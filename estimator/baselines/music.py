"""Elevations by MUSIC on a column, with DFrFT-NOMP on the row."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from estimator.arrays import ComplexArray, FloatArray
from estimator.paper.cross import Cross, Layout, can_fill
from estimator.paper.decoupled import Decoupled
from estimator.paper.pooling import Pooled
from estimator.paper.prediction import fill_gaps

SUBARRAY_SHARE = 2 / 3
BINS_PER_ANTENNA = 256


def music_slopes(noise_space: ComplexArray, count: int) -> FloatArray:
    """The phase steps of the `count` deepest minima of |noise_space^H a(slope)|^2. [antennas, vectors] -> [count]."""
    size = len(noise_space)
    lags = sum(np.correlate(vector, vector, "full")[size - 1 :] for vector in noise_space.T)
    bins = BINS_PER_ANTENNA * 2 ** math.ceil(math.log2(size))
    null = np.fft.hfft(lags, bins)
    minima = np.flatnonzero((null < np.roll(null, 1)) & (null <= np.roll(null, -1)))
    return 2 * np.pi / bins * minima[np.argsort(null[minima])[:count]]


class SmoothedMusic(Decoupled):
    """One sweep. Forward-backward smoothing over the column's sub-arrays gives the covariance its rank."""

    name = "fbss-music"

    def vertical_slopes(self, cross: Cross, paths: int, noise_var: float) -> FloatArray | None:
        if not can_fill(np.isfinite(cross.column)):
            return None
        subarrays = sliding_window_view(fill_gaps(cross.column), max(2, round(SUBARRAY_SHARE * len(cross.column))))
        forward = subarrays.T @ subarrays.conj()
        vectors = np.linalg.eigh(forward + forward[::-1, ::-1].conj()).eigenvectors
        count = min(paths, len(vectors) - 1)
        return music_slopes(vectors[:, :-count], count)


class MultiSnapshotMusic(Pooled):
    """The column's covariance over fading sweeps. Its eigenvalues above those of noise count the paths."""

    name = "ms-music"

    @staticmethod
    def sum_products(layout: Layout, sweeps: ComplexArray) -> ComplexArray:
        selected = layout.column < len(layout.antennas)
        columns = np.full((len(sweeps), len(selected)), np.nan, complex)
        columns[:, selected] = sweeps[:, layout.column[selected]]
        usable = (
            [fill_gaps(each) for each in columns if can_fill(np.isfinite(each))] if np.isnan(columns).any() else columns
        )
        whole = np.reshape(usable, (-1, len(selected)))
        return np.array([whole.T @ whole.conj(), np.full((len(selected),) * 2, len(whole))])

    def vertical_slopes(self, cross: Cross, paths: int, noise_var: float) -> FloatArray | None:
        if np.isnan(self.means).any():
            return None
        powers, vectors = np.linalg.eigh(self.means)
        noise_edge = cross.column_noise_var(noise_var) * (1 + math.sqrt(len(powers) / self.sweeps)) ** 2
        count = int(np.clip(np.count_nonzero(powers > noise_edge), 1, len(powers) - 1))
        return music_slopes(vectors[:, :-count], count)
