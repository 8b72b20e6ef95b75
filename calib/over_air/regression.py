"""Fits what gains alone leave over: a factor x for each antenna that changes from place to place.

    x[s, n] = 1 + features[s, n, :] @ terms[n, :]

Coupling and patterns differ only in their features. The tones and the beams are summed up beforehand, in `Evidence`,
so one ridge regression serves every kind of array.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from calib.calibration import Calibration
from calib.over_air.scenes import Scene
from estimator.arrays import ComplexArray, FloatArray

_ROUNDS = 30  # of finding each place's common factor; more gain under 1 dB even on clean data
_MAX_RESCALING = 3.0  # of a place that the model hardly explains, whose common factor is then mostly chance
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Evidence:
    """At a place with the common factor c, the squared residual is 1 - 2 Re(c* x^H b) + |c|^2 x^H Q x.

    The antennas fall into groups that no reading mixes: each is alone, or behind beams all are in one group.
    """

    normal: ComplexArray  # Q: [places, groups, members, members]
    projection: ComplexArray  # b: [places, groups, members]

    @classmethod
    def of(cls, scenes: Sequence[Scene], gains: Calibration, echoes: Sequence[ComplexArray]) -> Self:
        """Of the live antennas, from the readings less their `echoes`."""
        first = scenes[0].sighting.snapshot
        live, weights, rows = abs(gains.gains_at(first.antennas)) > 0, first.weights, []
        for scene, echo in zip(scenes, echoes, strict=True):
            seen = scene.sighting.snapshot
            table = gains.gains_on(seen.antennas, seen.carrier_hz, seen.tone_offsets_hz)
            direct, values = (scene.waves(slice(1)) * table)[live], scene.sighting.values - echo
            rows.append(_alone(direct, values[live]) if weights is None else _mixed(weights[:, live], direct, values))
        normal, projection = (np.array(each) for each in zip(*rows, strict=True))
        return cls(normal, projection).scaled()

    def scaled(self) -> Self:
        """So that Q has a trace of 1, and the part of the readings that any x can explain has an energy of 1."""
        normal = self.normal / (np.einsum("sgmm->s", self.normal).real[:, None, None, None] + _TINY)
        ridge = 1e-10 / self.projection[0].size * np.eye(normal.shape[-1])
        best = np.linalg.solve(normal + ridge, self.projection[..., None])[..., 0]
        return type(self)(normal, self.projection / np.sqrt(_dot(best, self.projection).real + _TINY)[:, None, None])

    def at(self, places: np.ndarray) -> "Evidence":
        return Evidence(self.normal[places], self.projection[places])

    def beyond(self, factors: ComplexArray) -> "Evidence":
        """With these [groups, members] factors taken into the gains."""
        return Evidence(self.normal * factors.conj()[..., None] * factors[:, None], self.projection * factors.conj())

    def misfits(self, factors: ComplexArray) -> FloatArray:
        """The share of each place's energy that these [places, groups, members] leave unexplained."""
        explained = abs(_dot(factors, self.projection)) ** 2 / (self._energy(factors) + _TINY)
        return np.maximum(1 - explained, 1e-9)

    def solve(self, features: ComplexArray, ridge: float, weights: FloatArray) -> ComplexArray:
        """[places, groups, members, terms] features -> [groups, members, terms].

        `ridge` is a place's residual variance over the variance that is expected of a term.
        """
        places, groups, members, count = features.shape
        normal = self.normal * weights[:, None, None, None]
        design = np.ascontiguousarray(features.transpose(1, 0, 2, 3))
        gram = np.empty((groups, members, count, members * count), complex)
        for member in range(members):
            weighted = (normal[:, :, member].transpose(1, 0, 2)[..., None] * design).reshape(groups, places, -1)
            gram[:, member] = design[:, :, member].conj().mT @ weighted
        gram = gram.reshape(groups, members * count, -1)
        typical = np.einsum("sgmm->gm", normal).real / places + _TINY
        np.einsum("gii->gi", gram)[:] += ridge * np.repeat(typical, count, axis=1)
        inverse, adjoint = np.linalg.inv(gram), np.ascontiguousarray(features.conj().transpose(1, 2, 3, 0))
        factors, at_one = np.ones(self.projection.shape, complex), normal.sum(axis=-1)
        last = self._inverse_commons(factors)
        for done in range(_ROUNDS):
            # A pattern that all antennas share trades against the common factors, and creeps without this momentum.
            commons = self._inverse_commons(factors)
            ahead, last = commons + done / (done + 3) * (commons - last), commons
            wanted = (weights * ahead)[:, None, None] * self.projection - at_one
            right = adjoint @ wanted.transpose(1, 2, 0)[..., None]
            terms = (inverse @ right.reshape(groups, -1, 1)).reshape(groups, members, count)
            factors = 1 + (terms.conj()[:, :, None] @ adjoint)[:, :, 0].conj().transpose(2, 0, 1)
        return terms

    def _inverse_commons(self, factors: ComplexArray) -> ComplexArray:
        """1 / c of each place, with a mean size that keeps the factors' level at that of the gains."""
        energy, overlap = self._energy(factors), _dot(self.projection, factors)
        inverse = np.minimum(energy / (abs(overlap) + _TINY), _MAX_RESCALING * np.sqrt(energy)) * np.sign(overlap)
        return inverse * np.sqrt(self.normal.sum().real / energy.sum())

    def _energy(self, factors: ComplexArray) -> FloatArray:
        return _dot(factors, np.einsum("sgmn,sgn->sgm", self.normal, factors)).real


def factors_of(features: ComplexArray, terms: ComplexArray) -> ComplexArray:
    return 1 + np.einsum("sgmt,gmt->sgm", features, terms)


def _alone(direct: ComplexArray, values: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    normal = np.sum(np.isfinite(values) * abs(direct) ** 2, axis=1)
    return normal[:, None, None] + 0j, np.nansum(direct.conj() * values, axis=1)[:, None]


def _mixed(weights: ComplexArray, direct: ComplexArray, values: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """A reading that is missing on some tones is filled in there, as if gains were all."""
    seen, expected = np.isfinite(values), weights @ direct
    common = np.vdot(expected[seen], values[seen]) / (np.sum(abs(expected[seen]) ** 2) + _TINY)
    weights = weights * seen.any(axis=1, keepdims=True)
    projection = np.sum(direct.conj() * (weights.conj().T @ np.where(seen, values, common * expected)), axis=1)
    return ((weights.conj().T @ weights) * (direct.conj() @ direct.T))[None], projection[None]


def _dot(one: ComplexArray, other: ComplexArray) -> ComplexArray:
    return np.sum(one.conj() * other, axis=(1, 2))
