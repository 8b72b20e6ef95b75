"""Tunes each model of the array, from gains to coupling to patterns, by how well it predicts held-out places."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from calib.calibration import Calibration
from calib.over_air.gain_fit import are_outlying
from calib.over_air.models import Bumps, Coupling, Model
from calib.over_air.regression import Evidence, factors_of
from calib.over_air.scenes import Scene
from calib.quality import LEAST_PLACES, Score
from estimator.arrays import BoolArray, ComplexArray, FloatArray, IntArray

MODELS = ("gains", "coupling", "patterns")
FOLDS = 6
_MAX_FEATURES = 2**23  # over all places and antennas, which bounds memory
_MAX_MIXED_TERMS = 768  # behind beams, all antennas' terms are one system of equations
_MAX_ANTENNAS = {"coupling": 1024, "patterns": 2**16}  # the estimator multiplies by the whole coupling matrix
_LEAST_TERMS = 3
_RIDGES = tuple(10.0 ** np.arange(-6, 2.1, 1))
_LEAST_GAIN_DB = 1.0  # a room's echoes, which change smoothly from place to place, can give less
_SIGNIFICANT = 2.5  # standard errors of the gain between places


@dataclass(frozen=True)
class _Rung:
    build: Callable[[Sequence[Scene], Calibration, float, float, int], Model]
    shapes: tuple[float, ...]  # the search starts in the middle


_RUNGS = {
    "coupling": _Rung(Coupling.of, (0, 1, 2, 3, 5)),
    "patterns": _Rung(Bumps.of, tuple(2.0 ** np.arange(-4.5, 2.6, 0.5))),
}


@dataclass(frozen=True, eq=False)
class Candidate:
    """One model with its settings, and how it did on the held-out places."""

    name: str
    model: Model | None  # None for gains
    ridge: float
    misfits_db: FloatArray  # [places]

    @property
    def misfit_db(self) -> float:
        return float(self.misfits_db.mean())

    def strays(self, gains: "Candidate") -> BoolArray:
        """The places that it predicts far worse than the others, and worse than `gains` predict a usual one."""
        misfits = 10 ** (self.misfits_db / 10)
        return are_outlying(misfits, float(np.median(misfits))) & (self.misfits_db > np.median(gains.misfits_db))

    def beats(self, other: "Candidate") -> bool:
        gains_db = other.misfits_db - self.misfits_db
        return bool(
            gains_db.mean() > max(_LEAST_GAIN_DB, _SIGNIFICANT * gains_db.std(ddof=1) / math.sqrt(len(gains_db)))
        )


@dataclass(frozen=True, eq=False)
class Ladder:
    """The models beyond a calibration by gains, for sources as these scenes have them."""

    scenes: Sequence[Scene]
    gains: Calibration
    evidence: Evidence
    _folds: dict[bytes, tuple[ComplexArray, Evidence]] = field(default_factory=dict)

    @classmethod
    def of(cls, scenes: Sequence[Scene], gains: Calibration, heard_with: Calibration | None = None) -> Self:
        """The scenes' echoes are taken off. They were found under `heard_with`, or else under the gains."""
        echoes = [np.nan_to_num(scene.readings(heard_with or gains, slice(1, None))) for scene in scenes]
        return cls(scenes, gains, Evidence.of(scenes, gains, echoes))

    def tuned(self, name: str) -> Candidate:
        """With the shape and the ridge that do best, found by walking downhill."""
        if name == "gains":
            return Candidate(name, None, 0.0, self._held_out(None, 0.0))
        rung, most = _RUNGS[name], most_terms(self.scenes, self.gains)

        @cache
        def tried(shape: int, strength: int) -> Candidate:
            model = rung.build(self.scenes, self.gains, rung.shapes[shape], _RIDGES[strength], most)
            return Candidate(name, model, _RIDGES[strength], self._held_out(model, _RIDGES[strength]))

        here, there = None, (len(rung.shapes) // 2, len(_RIDGES) * 2 // 3)
        while here != there:
            shape, strength = here = there
            # A wider bump needs a weaker ridge to fit as closely, so the valley runs across the table.
            for step in ((0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, 1)):
                near = shape + step[0], strength + step[1]
                inside = 0 <= near[0] < len(rung.shapes) and 0 <= near[1] < len(_RIDGES)
                if inside and tried(*near).misfit_db < tried(*here).misfit_db - 0.02:
                    there = near
                    break
        return tried(*there)

    def score(self, candidate: Candidate) -> Score:
        if candidate.model is None:
            return Score(candidate.name, candidate.misfit_db)
        halved_db = self._held_out(candidate.model, candidate.ridge, halved=True).mean()
        return Score(candidate.name, candidate.misfit_db, float(halved_db))

    def calibration(self, candidate: Candidate, used: BoolArray | None = None) -> Calibration:
        """Solved from these scenes, or from all."""
        if candidate.model is None:
            return self.gains
        used = np.ones(len(self.scenes), bool) if used is None else used
        own, evidence = self._gains_from(used)
        terms = evidence.at(used).solve(self._features(candidate.model)[used], candidate.ridge, self._weights[used])
        gains = self.gains.gains.copy()
        gains[gains != 0] *= own.ravel() / np.median(abs(gains[gains != 0] * own.ravel()))
        return candidate.model.added_to(replace(self.gains, gains=gains), terms.reshape(-1, terms.shape[-1]))

    def _gains_from(self, used: BoolArray) -> tuple[ComplexArray, Evidence]:
        """The factors on the gains that these places alone would give, and the evidence beyond those.

        The ridge draws a model toward the gains, so gains that had seen the held-out places would let it cheat.
        """
        if (key := used.tobytes()) not in self._folds:
            ones = np.ones((np.count_nonzero(used), *self.evidence.projection.shape[1:], 1), complex)
            own = 1 + self.evidence.at(used).solve(ones, _RIDGES[0], self._weights[used])[..., 0]
            self._folds[key] = own, self.evidence.beyond(own)
        return self._folds[key]

    @cached_property
    def _weights(self) -> FloatArray:
        """A place that gains fit much worse than the others counts for less."""
        misfits = self.evidence.misfits(np.ones(self.evidence.projection.shape, complex))
        return 1 / np.maximum(misfits / (3 * np.median(misfits)), 1)

    def _features(self, model: Model) -> np.ndarray:
        return model.features.reshape(*self.evidence.projection.shape, -1)

    def _held_out(self, model: Model | None, ridge: float, halved: bool = False) -> FloatArray:
        folds, misfits = folds_of(self.scenes), np.empty(len(self.scenes))
        for fold in range(folds.max() + 1):
            held, used = folds == fold, (folds != fold) & ((folds + fold) % 2 == 1 if halved else True)
            evidence = self._gains_from(used)[1]
            factors = np.ones(evidence.projection[held].shape, complex)
            if model is not None:
                features, weights = self._features(model), self._weights[used]
                factors = factors_of(features[held], evidence.at(used).solve(features[used], ridge, weights))
            misfits[held] = evidence.at(held).misfits(factors)
        return 10 * np.log10(misfits)


def folds_of(scenes: Sequence[Scene]) -> IntArray:
    """Deals the places out in turn, so that each fold is spread like the whole. -> [scenes]."""
    numbers = {place: n for n, place in enumerate(dict.fromkeys(scene.sighting.place for scene in scenes))}
    return np.array([numbers[scene.sighting.place] % FOLDS for scene in scenes])


def most_terms(scenes: Sequence[Scene], gains: Calibration) -> int:
    """For each antenna."""
    antennas = np.count_nonzero(gains.gains)
    most = _MAX_FEATURES // (len(scenes) * antennas)
    return int(most if scenes[0].sighting.snapshot.weights is None else min(most, _MAX_MIXED_TERMS // antennas))


def obstacle(name: str, scenes: Sequence[Scene], gains: Calibration) -> str | None:
    """Why this model beyond gains cannot be solved, if so."""
    if (places := len({scene.sighting.place for scene in scenes})) < LEAST_PLACES:
        return f"needs at least {LEAST_PLACES} places, not {places}"
    if len(gains.antennas) > _MAX_ANTENNAS[name] or most_terms(scenes, gains) < _LEAST_TERMS:
        return f"is past the limit of size for {len(gains.antennas):,} antennas at {places:,} places"
    return None
