"""The level of the residual near each path, which is what moves that path.

Scatter comes from some directions and delays more than from others, so the level of the whole residual says little.
A level that is measured near a path rests on few looks, and is widened by Student's t so that its intervals hold.
"""

import math
from dataclasses import dataclass

from estimator.arrays import ComplexArray
from estimator.joint.problem import Fit
from estimator.joint.uncertainty.probes import Polynomials

_PLAIN, _LIKELY = 3.1, 1.0  # normal deviations: that a level is raised at all, and that it rises on toward the path
_STUDENT = (1.2104, 1.4401, 1.3039, 0.8111)  # t / 1.96 at 97.5%, as a series in one over the degrees of freedom


@dataclass(frozen=True, slots=True)
class Level:
    variance: float
    looks: float  # the complex degrees of freedom that it rests on; infinite for a given noise

    @property
    def widened(self) -> float:
        """The variance whose 1.96 deviations hold the truth 95% of the time."""
        share = 1 / max(2 * self.looks, 1)
        a, b, c, d = _STUDENT
        return self.variance * (1 + share * (a + share * (b + share * (c + share * d)))) ** 2


@dataclass(frozen=True, slots=True)
class LocalNoise:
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
    in_space = _levels(probes.in_space, by_antenna, floor)
    return LocalNoise(in_space, _levels(probes.in_delay, by_tone, floor) if probes.in_delay else in_space)


def _levels(polynomials: Polynomials, envelopes: ComplexArray, floor: Level) -> list[Level]:
    """From the floor inward, through ever smaller neighbourhoods, as long as the level rises."""
    levels = []
    for energies in polynomials.energies(envelopes).tolist():
        near = [
            Level(energy / looks, looks) for energy, looks in zip(energies, polynomials.looks, strict=True) if looks
        ]
        level = floor
        if any(_is_above(each, floor, _PLAIN) for each in near):
            for each in reversed(near):
                level = each if _is_above(each, level, _LIKELY) else level
        levels.append(level)
    return levels


def _is_above(level: Level, other: Level, deviations: float) -> bool:
    """The cube root of a mean of squares is nearly normal (Wilson and Hilferty)."""
    spread = 1 / (9 * level.looks)
    return level.variance > other.variance * (1 - spread + deviations * math.sqrt(spread)) ** 3
