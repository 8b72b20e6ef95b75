"""Which directions an array can tell apart. A line sees one angle, a plane two and a mirror image, a solid all."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from estimator.arrays import ComplexArray, FloatArray

_SEEN_RAD = 0.1  # root-mean-square depth, in phase (1/60 wavelength): less is the tolerance of a flat board
_SEEN_SHARE = 0.2  # of the widest axis: a tiny array still sees along the axes that it has
_PROBES = 24  # directions over which the beams are tried
_X, _Y, _Z = np.eye(3)


@dataclass(frozen=True, eq=False)
class Frame:
    """The array's own axes. A direction's first `seen` coordinates along them can be measured.

    The next coordinate is taken as positive, and any further one as 0. So an upright plane reports its front, a level
    one the upper half, and a level line an elevation of 0. A grid has the axes x, z, y.
    """

    axes: FloatArray  # [3, 3], a unit vector in each row
    seen: int  # 0 to 3

    @classmethod
    def of(cls, phases: FloatArray, matrix: ComplexArray | None = None) -> Self:
        """From [antennas, 3] points in radians of the carrier, and any [readings, antennas] front end."""
        sizes, vectors = np.linalg.eigh(_spread(phases, matrix))
        depths = np.sqrt(np.maximum(sizes, 0))
        seen = int(np.count_nonzero(depths > max(min(_SEEN_RAD, _SEEN_SHARE * depths[-1]), 1e-5)))
        thinnest, _, longest = np.round(vectors.T, 12)
        if seen == 0:
            return cls(np.array([_Y, _X, _Z]), 0)
        if seen == 1:
            along = _facing(longest, _X, _Z, _Y)
            front = _facing(_level_across(along, _Y), _Y, _X)
            return cls(np.array([along, front, np.cross(along, front)]) + 0.0, 1)
        normal = _facing(thinnest, _Y, _Z, _X)
        level = _facing(_level_across(normal, _X), _X, _Y)
        return cls(np.array([level, _facing(np.cross(normal, level), _Z, _Y), normal]) + 0.0, seen)

    @property
    def all_round(self) -> bool:
        """Whether some reported azimuths lie beyond 180 degrees."""
        return bool(abs(self.axes[: self.seen, 1]).max(initial=0) > 0.05) or self.seen == 3

    @property
    def sees_elevation(self) -> bool:
        return self.seen > 1 or (self.seen == 1 and abs(self.axes[0, 2]) > math.sqrt(0.5))

    @property
    def sees_azimuth(self) -> bool:
        return self.seen > 1 or (self.seen == 1 and not self.sees_elevation)

    def completed(self, coordinates: FloatArray) -> FloatArray:
        """The unit vectors, along these axes, that have these seen coordinates. [..., seen or more] -> [..., 3]."""
        whole = np.zeros((*coordinates.shape[:-1], 3))
        whole[..., : self.seen] = coordinates[..., : self.seen]
        if self.seen < 3:
            whole[..., self.seen] = np.sqrt(np.maximum(1 - np.sum(whole**2, axis=-1), 0))
        return whole / np.linalg.norm(whole, axis=-1, keepdims=True)

    def as_seen(self, directions: FloatArray) -> FloatArray:
        """Where a perfect estimate would put sources in these [..., 3] directions."""
        return self.completed(directions @ self.axes.T) @ self.axes


def _spread(phases: FloatArray, matrix: ComplexArray | None) -> FloatArray:
    """The [3, 3] information on a direction, beyond what a gain can match. With no beams, the points' covariance."""
    centred = phases - phases.mean(axis=0)
    if matrix is None:
        return centred.T @ centred / len(phases)
    probes = np.random.default_rng(0).normal(size=(3, _PROBES))
    waves = np.exp(1j * centred @ (probes / np.linalg.norm(probes, axis=0)))
    heard, slopes = matrix @ waves, matrix @ (centred.T[:, :, None] * waves)
    energies = np.sum(abs(heard) ** 2, axis=0) + 1e-300
    slopes -= heard * (np.sum(heard.conj() * slopes, axis=1, keepdims=True) / energies)
    return np.einsum("imp,jmp->ij", slopes.conj(), slopes).real / energies.sum()


def _facing(vector: FloatArray, *sides: FloatArray) -> FloatArray:
    """The vector or its opposite, whichever leans toward the first of `sides` that it is not nearly across."""
    side = next((side for side in sides if abs(vector @ side) > 0.3), sides[0])
    return vector if vector @ side >= 0 else -vector


def _level_across(vector: FloatArray, otherwise: FloatArray) -> FloatArray:
    """A level unit vector at right angles to this one; about `otherwise` if this one is about upright."""
    across = np.cross(_Z, vector) if abs(vector[2]) < 0.95 else otherwise - vector * (vector @ otherwise)
    return across / np.linalg.norm(across)
