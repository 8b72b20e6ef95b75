"""Proposes the next, larger fit: with new paths, with a path that another masks, or with a shadow."""

import numpy as np

from estimator.arrays import FloatArray
from estimator.joint.order.overlapping import overlaps_any
from estimator.joint.problem import Alone, Fit
from estimator.joint.search.candidates import Shortlist
from estimator.joint.uncertainty.aliases import resolve_alias

NOTABLE = 1 / 12  # a path with this share of the residual may be one of several that hide each other
_GRID_LOSS = 0.65  # a path between the search's cells still shows this share of its energy
_HELD_LOSS = 0.9  # and this share once refined, while the other paths are held still
_STEP_LOSS = 0.3  # and a shadow this share as a plain step, since the path has bent itself to fit the part that is lit
_PLAIN_SHARE = 0.21  # of the residual: a path this strong does not wait for the others to be fitted exactly
_PLAIN_THRESHOLDS = 2.0
_MISFIT_SHARE = 0.02  # of the energy: about what paths leave when each is fitted without regard to the later ones


def extended(fit: Fit, shortlist: Shortlist, most: int) -> Fit | None:
    """The likeliest larger fit of up to `most` paths, unless none has a chance of paying."""
    problem, plan = fit.problem, fit.problem.plan
    needed = plan.threshold * fit.noise
    if fit.at_noise:
        shortlist = Shortlist()  # no strong path is left, so the old one would be scanned in vain
    else:
        needed = min(needed, NOTABLE * fit.energy if fit.size or not problem.noise_ceiling else 0.0)
    least, path, explained = _GRID_LOSS * needed, None, 0.0
    if fit.size < most:
        found = plan.search.strongest(problem.weights, fit.residual, fit.energy, least, shortlist)
        alone = None if found is None else problem.fit_alone(found, fit.residual)
        if alone and fit.energy - alone.energy > _HELD_LOSS * needed:
            path, explained = alone.path, fit.energy - alone.energy
            if not fit.size or (explained > _PLAIN_SHARE * fit.energy and _is_clear(fit, path, fit.paths)):
                return _fitted(fit, _with_plain_paths(fit, alone, shortlist, most))
    if not fit.size:
        return None
    masked, place = plan.masked.strongest(fit.paths, *fit.envelopes)
    if masked > max(least, _HELD_LOSS * explained) and fit.size < most:
        path, explained = plan.masked.path(fit.paths, *place), masked
    grown = None if path is None else _fitted(fit, np.concatenate([fit.paths, path]))
    start = plan.shadows.strongest(fit.paths, fit.envelopes[0], fit.norms, max(_STEP_LOSS * explained, least))
    shadowed = None if start is None else problem.fit(start, rival=grown)
    return shadowed if shadowed and (grown is None or shadowed.energy < grown.energy) else grown


def _with_plain_paths(fit: Fit, last: Alone, shortlist: Shortlist, most: int) -> FloatArray:
    """The fit's paths, the `last` new one, and those in its residual that are strong and clear of all the others.

    They are fitted one by one, which is far cheaper than to refine all paths again for each.
    """
    problem, plan, paths = fit.problem, fit.problem.plan, np.concatenate([fit.paths, last.path])
    share = max(_PLAIN_SHARE, _PLAIN_THRESHOLDS * plan.threshold / fit.freedom)
    noise = (problem.given_noise or 0) * problem.count
    while (
        len(paths) < most and share < _GRID_LOSS and (1 - share) * last.energy > max(_MISFIT_SHARE * fit.energy, noise)
    ):
        found = plan.search.strongest(problem.weights, last.residual, last.energy, share * last.energy, shortlist)
        if found is None or not _is_clear(fit, found, paths):
            break
        last = problem.fit_alone(found, last.residual)
        paths = np.concatenate([paths, last.path])
    return paths


def _is_clear(fit: Fit, path: FloatArray, others: FloatArray) -> bool:
    """One that is not may only be patching another's error or shadow."""
    return not overlaps_any(fit.problem.aperture, path, others)


def _fitted(fit: Fit, paths: FloatArray) -> Fit:
    """With each path that is new at the best of its aliases."""
    grown = fit.problem.fit(paths)
    for index in range(fit.size, grown.size):
        grown, _ = resolve_alias(grown, index)
    return grown
