"""Finds the strongest single path in a residual: its delay bin first, and then its direction and range in that bin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from estimator.arrays import FloatArray, IntArray
from estimator.joint.aperture import Aperture
from estimator.joint.fit.envelopes import back_projected, envelopes
from estimator.joint.fit.layout import DELAY, Model, to_complex, to_reals
from estimator.joint.search.delays import Delays

_WORK = 10**7  # products for one search over all delay bins; where that does not reach, the strongest bins are scanned
_LEAST_BINS = 8
_PLAIN_SHARE = 0.3  # of what the strongest bin holds above the usual: a path that explains this ends the search


class Found(NamedTuple):
    energy: float
    signal: int  # which of those given
    path: FloatArray  # [1, COLUMNS]


@dataclass
class Shortlist:
    """What a scan keeps between two searches of a snapshot: its other strong paths lie in the best tiles."""

    lasts: bool = True  # False where each signal is another delay bin, with other paths
    peaks: FloatArray | None = None
    tiles: Any = None


class Scan(Protocol):
    """A search over direction and range."""

    cost: int  # about the products that one signal takes

    def best(
        self, signals: FloatArray, energies: Sequence[float], needed: float, shortlist: Shortlist | None
    ) -> Found | None:
        """The best cell for any of [bands, B, 2 N] signals, if it explains more than `needed`.

        With no shortlist, only plane waves are tried.
        """

    def aliases(self, direction: Sequence[float]) -> list[tuple[float, float, float]]:
        """The other directions whose plane wave is the same or nearly so."""


class Search:
    def __init__(self, aperture: Aperture, model: Model, scan: Scan, delays: Delays | None, readings: int) -> None:
        """`readings` counts those on all tones, which is also the energy of a wave of unit gain."""
        self.scan, self._model, self._delays, self._count = scan, model, delays, aperture.count
        self._whitening = ((aperture.shares * readings + 1e-30) ** -0.5).astype(np.float32)
        self._most_bins = max(_LEAST_BINS, _WORK // scan.cost)

    def strongest(
        self, weights: FloatArray, residual: FloatArray, energy: float, needed: float, shortlist: Shortlist | None
    ) -> FloatArray | None:
        """The best path for a residual of this energy, if it explains more than `needed`; with no shortlist, far."""
        if self._delays is None and not len(self._model.front_end):
            found = self.scan.best(residual[None], (energy,), needed, shortlist)
            return None if found is None else found.path
        signals = to_complex(back_projected(self._model, weights, residual), self._count) * self._whitening
        if self._delays is None:
            found = self.scan.best(to_reals(signals)[None], (energy,), needed, shortlist)
            return None if found is None else found.path
        outputs, profile = self._delays.in_bins(signals)
        shortlist, bins, found = shortlist and Shortlist(lasts=False), self._bins_to_scan(profile), None
        for some in (bins[:1], bins[1:]):
            if len(some) and not (found and found.energy > _PLAIN_SHARE * (profile[bins[0]] - np.median(profile))):
                least = found.energy if found else needed
                found = self.scan.best(to_reals(outputs[:, some]), profile[some].tolist(), least, shortlist) or found
        if found is None:
            return None
        _, by_tone = envelopes(self._model, weights, residual, found.path, np.ones(1), self._count)
        found.path[0, DELAY] = self._delays.best(by_tone[0])
        return found.path

    def _bins_to_scan(self, profile: FloatArray) -> IntArray:
        """Strongest first: all of them, or where that costs too much the highest peaks."""
        bins = np.flatnonzero(profile)
        if len(bins) > self._most_bins:
            around = np.concatenate([profile[-1:], profile, profile[:1]])
            bins = np.flatnonzero((profile >= around[:-2]) & (profile >= around[2:]) & (profile > 0))
        return bins[np.argsort(-profile[bins])][: self._most_bins] if len(bins) else np.zeros(1, int)
