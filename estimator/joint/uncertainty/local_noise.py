"""The level of the residual near each path, which is what moves that path.

Scatter comes from some directions and delays more than from others, so the level of the whole residual says little.
A level that is measured near a path rests on few looks, and is widened by Student's t so that its intervals hold.
"""

import math
from typing import NamedTuple

from estimator.arrays import ComplexArray
from estimator.joint.order.overlapping import overlapping_pairs
from estimator.joint.problem import Fit
from estimator.joint.uncertainty.probes import Polynomials

_PLAIN = (
    3.1  # normal deviations by which a level must stand above the floor, unless the residual is known to be no noise
)
_PEAK = 1.6  # a pile is higher at the path than its mean round it: the steeper the more, up to this for a bell
_MANY_FAINT = 4  # so many faint paths are no exact model, even if they leave only noise
_NEIGHBOURHOOD_LOOKS = 10  # about those within the two beamwidths to each side over which paths overlap
_STUDENT = (1.2104, 1.4401, 1.3039, 0.8111)  # t / 1.96 at 97.5%, as a series in one over the degrees of freedom


class Level(NamedTuple):
    variance: float
    looks: float  # the complex degrees of freedom that it rests on; infinite for a given noise

    @property
    def widened(self) -> float:
        """The variance whose 1.96 deviations hold the truth 95% of the time."""
        if self.looks == math.inf:
            return self.variance
        share = 1 / max(2 * self.looks, 1)
        a, b, c, d = _STUDENT
        return self.variance * (1 + share * (a + share * (b + share * (c + share * d)))) ** 2


class LocalNoise(NamedTuple):
    """For each path."""

    in_space: list[Level]  # at its delay, in the directions round it
    in_delay: list[Level]  # in its direction, at the delays round it

    @property
    def highest(self) -> list[float]:
        return [max(one.variance, other.variance) for one, other in zip(self.in_space, self.in_delay, strict=True)]


def local_noise(fit: Fit) -> LocalNoise:
    if fit.at_noise or not fit.size:
        given = [Level(fit.noise, math.inf)] * fit.size
        return LocalNoise(given, given)
    probes, floor, (by_antenna, by_tone) = fit.problem.plan.probes, Level(fit.floor, fit.freedom), fit.envelopes
    proof = -math.inf if fit.is_plainly_above_noise else _PLAIN
    in_space = _levels(probes.in_space, by_antenna, floor, proof)
    return LocalNoise(in_space, _levels(probes.in_delay, by_tone, floor, proof) if probes.in_delay else in_space)


def with_faint_neighbours(fit: Fit, noise: LocalNoise) -> LocalNoise:
    """Where the model is not exact, a faint path beside a stronger one stands in for scatter or diffraction.

    It has taken that out of the residual, but has not undone the pull on its neighbour. So it counts as noise there.
    """
    faint = fit.faint
    if not faint or (fit.at_noise and len(faint) < _MANY_FAINT):
        return noise
    energies, beside = fit.energies, [0.0] * fit.size
    for pair in overlapping_pairs(fit.problem.aperture, fit.paths, along_line=True):
        weaker, stronger = sorted(pair, key=energies.__getitem__)
        beside[stronger] += energies[weaker] * (weaker in faint) / _NEIGHBOURHOOD_LOOKS
    in_space, in_delay = (
        [Level(each.variance + more, each.looks) for each, more in zip(levels, beside, strict=True)]
        for levels in (noise.in_space, noise.in_delay)
    )
    return LocalNoise(in_space, in_delay)


def _levels(polynomials: Polynomials, envelopes: ComplexArray, floor: Level, proof: float) -> list[Level]:
    """From the floor inward, through ever smaller neighbourhoods, as long as the level rises.

    A level of very few looks must rise clearly, since Student's t would widen it manifold.
    """
    levels = []
    for energies in polynomials.energies(envelopes).tolist():
        near = [
            Level(energy / looks, looks) for energy, looks in zip(energies, polynomials.looks, strict=True) if looks
        ]
        level = floor
        if any(_is_above(each, floor, proof) for each in near):
            for each in reversed(near):
                level = each if _is_above(each, level, 1 / each.looks) else level
        levels.append(Level(level.variance * min((level.variance / floor.variance) ** 0.25, _PEAK), level.looks))
    return levels


def _is_above(level: Level, other: Level, deviations: float) -> bool:
    """The cube root of a mean of squares is nearly normal (Wilson and Hilferty)."""
    spread = 1 / (9 * level.looks)
    return level.variance > other.variance * (1 - spread + deviations * math.sqrt(spread)) ** 3
