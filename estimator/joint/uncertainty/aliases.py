"""Chooses between fits that the array hardly tells apart: grating lobes, mirror images, and pairings on a cross."""

import math
from itertools import combinations

import numpy as np

from estimator.joint.fit.layout import INVERSE_RANGE, U1, without_gains
from estimator.joint.problem import Fit
from estimator.joint.uncertainty.local_noise import local_noise
from estimator.joint.uncertainty.warnings import grating_lobe, swapped_elevations

_DECISIVE = 6.0  # the log-likelihood ratio that tells two aliases apart
_MUCH_WORSE = 3.0  # times the best residual: scatter near the path is a part of that, and cannot account for so much
_AS_NEAR = 0.02  # in a direction's cosine: two aliases this alike in their distance from broadside are judged by fit
_MAX_ALIASES = 4
_MAX_PAIRED = 6


def resolve_ambiguities(fit: Fit) -> tuple[Fit, list[str]]:
    """The fit to report, and a warning for each rival that is about as good."""
    problem, warnings = fit.problem, []
    for index, path in enumerate(fit.paths.tolist()):
        if problem.plan.search.scan.aliases(path):
            fit, rivals = resolve_alias(fit, index)
            warnings += [grating_lobe(problem.aperture, fit.paths[index], each.paths[index]) for each in rivals[:1]]
    if problem.aperture.is_bare_cross:  # the row gives azimuths and the column elevations; only gains pair them up
        for i, j in combinations(range(min(fit.size, _MAX_PAIRED)), 2):
            start = without_gains(fit.paths)
            start[[i, j], U1] = start[[j, i], U1]
            fit, rival = sorted((fit, problem.fit(start)), key=lambda each: each.energy)
            if fit.evidence_over(rival) < _DECISIVE and abs(fit.paths[:, U1] - rival.paths[:, U1]).max() > _AS_NEAR:
                warnings.append(swapped_elevations(problem.aperture, fit.paths[i], fit.paths[j]))
    return fit, warnings


def resolve_alias(fit: Fit, index: int) -> tuple[Fit, list[Fit]]:
    """Put one path at the alias nearest broadside, unless another fits clearly better.

    Returns that fit, and the fits with the path elsewhere that are about as good.
    """
    problem, aperture, path = fit.problem, fit.problem.aperture, fit.paths[index].tolist()
    aliases = problem.plan.search.scan.aliases(path)
    if not aliases:
        return fit, []
    fits = [fit]
    for alias in aliases[:_MAX_ALIASES]:
        own, other = aperture.curvature(np.array([path[:3], alias])).tolist()
        start = fit.paths.copy()
        start[index, :3] = alias
        start[index, INVERSE_RANGE] = min(path[INVERSE_RANGE] * own / (other or 1), aperture.max_inverse_range)
        fits.append(problem.fit(without_gains(start), rival=fit))
    fits.sort(key=lambda each: each.energy)
    decisive = _DECISIVE * local_noise(fits[0]).in_space[index].variance / fits[0].noise
    bars = (decisive if each.energy < _MUCH_WORSE * fits[0].energy else min(decisive, _DECISIVE) for each in fits)
    good = [each for each, bar in zip(fits, bars, strict=True) if fits[0].evidence_over(each) < bar]

    def off_broadside(each: Fit) -> float:
        """A solid's front is along its last axis, as a plane's is."""
        return -each.paths[index, 2] if aperture.seen == 3 else math.hypot(*each.paths[index, : aperture.seen])

    nearest = min(map(off_broadside, good))
    chosen = next(each for each in good if off_broadside(each) < nearest + _AS_NEAR)
    seen, apart = slice(aperture.seen), min(aperture.beamwidths[aperture.long_axis], 0.5) / 2
    return chosen, [each for each in good if math.dist(each.paths[index, seen], chosen.paths[index, seen]) > apart]
