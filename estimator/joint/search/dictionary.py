"""The scan over direction and range for any array: free antennas, beams, element patterns, and very wide bands.

Each cell scores |response^H residual|^2 / |response|^2, since beams and patterns do not hear all directions alike.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from estimator.arrays import ComplexArray, FloatArray
from estimator.joint.aperture import Aperture
from estimator.joint.fit.layout import to_complex
from estimator.joint.fit.waves import unit_waves
from estimator.joint.search.candidates import Found, Shortlist
from estimator.joint.search.cells import Cells, path_in_tile
from estimator.model.front_end import Patterns

_MAX_KEPT = 2**24  # entries of the anchors' waves; past it, they are computed anew in each search
_BATCH = 2**18  # entries at a time
_SKETCH = 48  # random sums of the beams that stand in for more of them; a norm then errs by 0.6 dB
_DEAF = 0.01  # of the mean: a direction that is heard less than this would need an absurd gain to matter
_ALIKE = 0.6  # the share of a wave that an alias's nearest cell still matches
_MAX_ALIASES = 4


class Dictionary:
    """`tones` are the middles of the bands that are scanned apart. `front_end` is the whitened [M, N] one, if any."""

    def __init__(
        self, aperture: Aperture, tones: Sequence[float], front_end: ComplexArray | None, patterns: Patterns | None
    ) -> None:
        self._aperture, self._tones, self._patterns = aperture, tones, patterns
        tiled = aperture.seen in (1, 2) and patterns is None
        cells = Cells.in_tiles(aperture, np.empty((0, 2))) if tiled else Cells.one_by_one(aperture)
        self._anchors, self._far = cells.anchors, cells.anchors[3] == 0
        offsets = np.stack(np.meshgrid(*cells.offsets, [0.0]), axis=-1).reshape(-1, 3)
        self._offsets = np.unique(offsets, axis=0)  # [C, 3]
        turns = aperture.points.T @ self._offsets.T
        self._phasors = [np.exp(-1j * (1 + tone) * turns).astype(np.complex64) for tone in tones]  # [N, C]
        entries = self._anchors.shape[1] * aperture.count * len(tones)
        self.cost = entries * len(self._offsets)
        self._kept = [list(self._waves(band)) for band in range(len(tones))] if entries <= _MAX_KEPT else None
        self._places = (self._anchors[:3].T[:, None] + self._offsets).astype(np.float32)  # [T, C, 3]
        visible = np.linalg.norm(self._places[..., : aperture.seen], axis=-1) <= aperture.rim
        self._front_end = None if front_end is None else _sketched(front_end)
        self._gains = [visible / self._norms(band) for band in range(len(tones))]  # [T, C]
        self._aliases = functools.lru_cache(maxsize=4096)(self._aliases_of_cell)

    def best(
        self, signals: FloatArray, energies: Sequence[float], needed: float, shortlist: Shortlist | None
    ) -> Found | None:
        scores = self._scores(to_complex(signals, self._aperture.count))
        if shortlist is None:
            scores[:, ~self._far] = 0
        index, tile, cell = np.unravel_index(scores.argmax(), scores.shape)
        if (energy := float(scores[index, tile, cell])) <= needed:
            return None
        anchor = self._anchors[:, tile]
        path = path_in_tile(self._aperture, anchor.tolist(), (anchor[:3] + self._offsets[cell]).tolist())
        return Found(energy, int(index), path)

    def aliases(self, direction: Sequence[float]) -> list[tuple[float, float, float]]:
        """The other peaks of the scan of a plane wave from there. Directions a quarter beam apart share the answer."""
        return self._aliases(*(round(4 * each / width) for each, width in zip(direction, self._widths, strict=False)))

    @functools.cached_property
    def _widths(self) -> list[float]:
        return [min(self._aperture.beamwidths[axis], 0.5) for axis in range(self._aperture.seen)]

    def _aliases_of_cell(self, *quarters: int) -> list[tuple[float, float, float]]:
        aperture, seen = self._aperture, self._aperture.seen
        direction = aperture.visible([each * width / 4 for each, width in zip(quarters, self._widths, strict=True)])
        place = np.array([[*direction, 0.0]]).T.copy()
        waves = np.array([self._conjugates(tone, place).conj() for tone in self._tones])  # [bands, 1, N]
        heard = waves if self._front_end is None else waves @ self._front_end.T
        back = waves if self._front_end is None else heard @ self._front_end.conj()
        scores = self._scores(back)[0] / (np.sum(abs(heard) ** 2) + 1e-30)
        high = scores > _ALIKE
        places, peaks = self._places[high][np.argsort(-scores[high])], [direction]
        while len(peaks) <= _MAX_ALIASES:
            # A wide main lobe also holds high scores, but falls away steadily: an alias stands two beams off.
            places = places[np.linalg.norm((places - peaks[-1])[:, :seen] / self._widths, axis=1) > 1.5]
            if not len(places):
                break
            peaks.append(aperture.visible(places[0].tolist()))
        return peaks[1:]

    def _scores(self, signals: ComplexArray) -> FloatArray:
        """[bands, B, N] -> [B, T, C]: the energy that each cell explains, summed over the bands."""
        total = self._matches(0, signals[0]) * self._gains[0]
        for band in range(1, len(signals)):
            total += self._matches(band, signals[band]) * self._gains[band]
        return total

    def _matches(self, band: int, signals: ComplexArray) -> FloatArray:
        """|wave^H signal|^2. [B, N] -> [B, T, C]."""
        phasors, parts = self._phasors[band], []
        for waves in self._kept[band] if self._kept else self._waves(band):
            if len(waves) > phasors.shape[1]:  # the signals go with whichever table is the smaller
                sums = waves @ (signals.T[:, :, None] * phasors[:, None]).reshape(len(phasors), -1)
                sums = sums.reshape(len(waves), len(signals), -1).swapaxes(0, 1)
            else:
                sums = ((signals[:, None] * waves).reshape(-1, len(phasors)) @ phasors).reshape(
                    len(signals), len(waves), -1
                )
            parts.append(sums.real**2 + sums.imag**2)
        return np.concatenate(parts, axis=1)

    def _norms(self, band: int) -> FloatArray:
        if self._front_end is None:
            return np.ones((1, 1), np.float32)
        norms = sum(self._matches(band, row.conj()[None])[0] for row in self._front_end)
        return np.maximum(norms, _DEAF * np.mean(norms))

    def _waves(self, band: int) -> Iterator[ComplexArray]:
        """The anchors' conjugate waves, a batch at a time."""
        size = max(_BATCH // self._aperture.count, 1)
        for start in range(0, self._anchors.shape[1], size):
            yield self._conjugates(self._tones[band], self._anchors[:, start : start + size].copy())

    def _conjugates(self, tone: float, places: FloatArray) -> ComplexArray:
        """[4, T] -> [T, N], each of unit norm."""
        aperture, on_tone = self._aperture, places / np.array([[1], [1], [1], [1 + tone]])
        table = unit_waves(aperture.points * (1 + tone), np.sqrt(aperture.shares), on_tone)
        waves = table[:, 0] - 1j * table[:, 1]
        if self._patterns:
            waves = waves * self._patterns.at(places[:3].T @ aperture.frame.axes).conj()
            waves /= np.linalg.norm(waves, axis=0) + 1e-30
        return np.ascontiguousarray(waves.T, np.complex64)


def _sketched(front_end: ComplexArray) -> ComplexArray:
    """With columns of unit norm, as the signals have; and with no more rows than it takes to know a response's norm."""
    front_end = front_end / (np.linalg.norm(front_end, axis=0) + 1e-300)
    if len(front_end) > 2 * _SKETCH:
        phases = np.random.default_rng(0).random((_SKETCH, len(front_end)))
        front_end = np.exp(2j * np.pi * phases) @ front_end / _SKETCH**0.5
    return front_end.astype(np.complex64)
