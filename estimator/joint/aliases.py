"""Chooses between directions that give nearly the same wave: grating lobes, and the two ends of the array's axis."""

import math

import numpy as np

from estimator.joint.problem import Fit, Problem

_DECISIVE = 6.0  # the log-likelihood ratio that tells two aliases apart
_AS_NEAR = 0.02  # in u: two aliases this alike in their distance from broadside are judged by fit alone
_MAX_ALIASES = 4


def resolve_alias(problem: Problem, fit: Fit, index: int) -> tuple[Fit, list[Fit]]:
    """Put one path at the alias nearest broadside, unless another fits clearly better.

    Returns that fit, and the fits with the path elsewhere that are about as good.
    """
    ux, uz, inverse_range = fit.paths[index, :3].tolist()
    aliases = problem.aperture.aliases(ux, uz)
    if not aliases:
        return fit, []
    fits = [fit]
    for alias in aliases[:_MAX_ALIASES]:
        direction = problem.aperture.visible(*alias)
        own, other = problem.aperture.curvature(*np.transpose([(ux, uz), direction]))
        start = fit.paths.copy()
        start[index] = *direction, min(inverse_range * own / (other or 1), problem.aperture.max_inverse_range), 0, 0
        fits.append(problem.fit(start))
    fits.sort(key=lambda each: each.energy)
    good = [each for each in fits if fits[0].evidence_over(each) < _DECISIVE]
    nearest = min(math.hypot(*each.paths[index, :2]) for each in good)
    chosen = next(each for each in good if math.hypot(*each.paths[index, :2]) < nearest + _AS_NEAR)
    return chosen, [each for each in good if math.dist(each.paths[index, :2], chosen.paths[index, :2]) > _AS_NEAR]
