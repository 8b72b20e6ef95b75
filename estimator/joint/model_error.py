"""Keeps model error from being fitted with phantom paths.

The threshold assumes a white residual. What a real source or room leaves over is smooth across the array, and so
is piled up in the very directions where the next path would be put.
"""

from dataclasses import dataclass

import numpy as np

from estimator.joint.crowds import blurs, knots
from estimator.joint.problem import Fit, Problem
from estimator.joint.siblings import demodulate
from estimator.joint.waves import GAIN_IM, GAIN_RE

_SIGNIFICANT = 4.0
_SERIES = 5
_PLAIN = 3.0  # a path that cuts the residual by this factor is more than any pile-up of it


@dataclass(frozen=True)
class Colour:
    """How far a residual is from white."""

    significance: float = 0.0  # minus the log of the chance that white noise is this smooth
    pile_up: float = 1.0  # the peak of its spectrum over the mean


def colour_of(problem: Problem, fit: Fit) -> Colour:
    """From the correlation rho of neighbours, seen along the strongest path: (1 + rho) / (1 - rho) for each axis."""
    if fit.at_noise or not fit.size:
        return Colour()
    strongest = int(np.argmax(np.hypot(fit.paths[:, GAIN_RE], fit.paths[:, GAIN_IM])))
    ((real, imaginary),) = demodulate(problem.aperture.antennas, fit.paths[strongest : strongest + 1], fit.residual)
    residual = (real + 1j * imaginary) / problem.aperture.antennas[2]
    significance, pile_up = 0.0, 1.0
    for first, second in problem.aperture.neighbours:
        rho = min(
            abs((residual[first] * residual[second].conj()).sum()) * problem.count / fit.energy / len(first), 0.95
        )
        if rho**2 * len(first) > _SIGNIFICANT:
            significance, pile_up = max(significance, rho**2 * len(first)), pile_up * (1 + rho) / (1 - rho)
    return Colour(significance, pile_up)


def drop_phantoms(problem: Problem, fit: Fit) -> tuple[Fit, Colour]:
    """Drop the weakest paths until the next stands out of the piled-up floor. The strongest always stays.

    A knot of many unresolved paths is a series for one wave that is not spherical, however well it fits: one stays.
    So is a blur that leaves a smooth residual.
    """
    colour, size = colour_of(problem, fit), fit.size
    series = (colour.pile_up > 1 and blurs(problem.aperture, fit.paths)) or knots(problem.aperture, fit.paths, _SERIES)
    if spare := [index for each in series for index in each[1:]]:
        fit = problem.fit(np.delete(fit.paths, spare, axis=0))
        colour, size = colour_of(problem, fit), fit.size
    while fit.size > 1 and colour.pile_up > 1:
        fewer = problem.without_path(fit, int(np.argmin(fit.strengths)))
        if fit.evidence_over(fewer) > problem.plan.threshold * colour.pile_up or fewer.energy > _PLAIN * fit.energy:
            break
        fit = fewer
    return fit, colour if fit.size == size else colour_of(problem, fit)
