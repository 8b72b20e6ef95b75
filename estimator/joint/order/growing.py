"""Adds and drops paths and shadows one at a time. Each must pay for itself against the detection threshold."""

from collections.abc import Sequence

from estimator.joint.fit.layout import EDGE_WIDTH, without_gains
from estimator.joint.order.overlapping import overlapping
from estimator.joint.problem import Fit
from estimator.joint.search.candidates import Shortlist
from estimator.joint.uncertainty.aliases import resolve_alias

_GRID_LOSS = 0.65  # a path between the search's cells still shows this share of its energy
_HELD_LOSS = 0.9  # and this share once refined, while the other paths are held still
_STEP_LOSS = 0.3  # and a shadow this share as a plain step, since the path has bent itself to fit the part that is lit
_LOOK_AHEAD, _FAR_AHEAD = 2, 8  # paths; the second while most of the energy is unexplained
_NOTABLE = 1 / 12  # a path with this share of the residual may be one of several that hide each other
_DOUBT = 1.2  # in thresholds: a path whose amplitude is no surer than this is tried without
_MOST_DOUBTED = 3  # if these weakest are all needed, the stronger ones are too
_SPREAD_PATHS = 9  # so many overlapping paths describe a spread source or a wrong start, and more will not help


def grow(fit: Fit, most: int | None = None) -> Fit:
    """Add what explains most of the residual while that pays, up to `most` paths.

    Judged against the residual, a path can look weak only because others are still in it, so look a little ahead.
    """
    first = best = fit
    most, shortlist = most or fit.problem.plan.max_paths, Shortlist()
    for _ in range(3 * most):  # a step may add a shadow instead, and pruning can undo one
        ahead = _FAR_AHEAD if best.is_mostly_unexplained else _LOOK_AHEAD
        if fit.size > best.size + ahead or (not fit.at_noise and is_spread(fit)):
            break
        grown = _one_more(fit, shortlist, may_add_path=fit.size < most)
        if grown is None:
            break
        if grown.advantage_over(best) > 0:
            best = grown = prune(grown, fit.strengths if fit is best else ())
            if grown.size <= fit.size and grown.evidence_over(fit) < 1:
                break
        elif grown.at_noise or grown.energy > (1 - _NOTABLE) * fit.energy:
            break
        fit = grown
    return best if best is first or best.size < 2 else prune(best)


def prune(fit: Fit, proven: Sequence[float] = ()) -> Fit:
    """Drop each path that the others can do without. One is not tried again until its `proven` strength has halved."""
    doubt = _DOUBT * fit.problem.plan.threshold * fit.noise
    doubtful = [(each, index) for index, each in enumerate(fit.strengths) if each < doubt]
    doubtful = [(each, index) for each, index in doubtful if index >= len(proven) or each < proven[index] / 2]
    for _, index in sorted(doubtful)[:_MOST_DOUBTED]:
        if (fewer := fit.without_paths(index)).advantage_over(fit) > 0:
            return prune(fewer)
    for index in fit.shadowed:
        if fit.shadow_strengths[index] < doubt and (plainer := unshadowed(fit, index)).advantage_over(fit) > 0:
            return prune(plainer)
    return fit


def with_shadow(fit: Fit, least: float) -> Fit | None:
    """The fit with the likeliest shadow more, if a plain step there explains over `least`."""
    start = fit.problem.plan.shadows.strongest(fit.paths, fit.envelopes[0], fit.norms, least) if fit.size else None
    return None if start is None else fit.problem.fit(start)


def unshadowed(fit: Fit, *indices: int) -> Fit:
    """The fit in which these paths reach the whole array."""
    start = without_gains(fit.paths)
    start[list(indices), EDGE_WIDTH] = 0
    return fit.problem.fit(start)


def is_spread(fit: Fit) -> bool:
    return bool(overlapping(fit.problem.aperture, fit.paths, _SPREAD_PATHS))


def _one_more(fit: Fit, shortlist: Shortlist, may_add_path: bool) -> Fit | None:
    """The fit with the likeliest of a new path, a masked one and a shadow, unless none has a chance of paying."""
    problem, plan = fit.problem, fit.problem.plan
    needed = plan.threshold * fit.noise
    if fit.at_noise:
        shortlist = Shortlist()  # no strong path is left, so the old one would be scanned in vain
    else:
        needed = min(needed, _NOTABLE * fit.energy if fit.size or not problem.noise_ceiling else 0.0)
    path, most = None, _GRID_LOSS * needed
    if may_add_path:
        masked, place = plan.masked.strongest(fit.paths, *fit.envelopes) if fit.size else (0.0, (0, 0, 0.0))
        found = plan.search.strongest(problem.weights, fit.residual, fit.energy, max(most, masked), shortlist)
        found, explained = (None, 0.0) if found is None else fit.alone_on_residual(found)
        if explained > _HELD_LOSS * needed:
            path, most = found, max(explained, masked)
        elif masked > most:
            path, most = plan.masked.path(fit.paths, *place), masked
    grown = None if path is None else resolve_alias(fit.with_path(path), fit.size)[0]
    shadowed = with_shadow(fit, _STEP_LOSS * most)
    return shadowed if shadowed and (grown is None or shadowed.energy < grown.energy) else grown
