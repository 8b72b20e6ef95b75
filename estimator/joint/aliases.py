"""Chooses between fits that the antennas hardly tell apart: grating lobes, end-fire, and pairings on a bare cross."""

import math
from itertools import combinations

import numpy as np

from estimator.joint.diagnosis import grating_lobe, swapped_elevations
from estimator.joint.problem import Fit, Problem
from estimator.joint.waves import GAIN_RE, UZ

_DECISIVE = 6.0  # the log-likelihood ratio that tells two aliases apart
_AS_NEAR = 0.02  # in u: two aliases this alike in their distance from broadside are judged by fit alone
_MAX_ALIASES = 4
_MAX_PAIRED = 6


def resolve_ambiguities(problem: Problem, fit: Fit) -> tuple[Fit, list[str]]:
    """The fit to report, and a warning for each rival that is about as good."""
    warnings = []
    for index, (ux, uz, *_) in enumerate(fit.paths.tolist()):
        if problem.aperture.aliases(ux, uz):
            fit, rivals = resolve_alias(problem, fit, index)
            warnings += [grating_lobe(fit.paths[index], rival.paths[index]) for rival in rivals[:1]]
    if problem.aperture.is_bare_cross:  # the row gives azimuths and the column elevations; only gains pair them up
        for i, j in combinations(range(min(fit.size, _MAX_PAIRED)), 2):
            start = fit.paths.copy()
            start[[i, j], UZ], start[:, GAIN_RE:] = start[[j, i], UZ], 0
            fit, rival = sorted((fit, problem.fit(start)), key=lambda each: each.energy)
            if fit.evidence_over(rival) < _DECISIVE and abs(fit.paths[:, UZ] - rival.paths[:, UZ]).max() > _AS_NEAR:
                warnings.append(swapped_elevations(fit.paths[i], fit.paths[j]))
    return fit, warnings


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
