"""Chooses how many paths a snapshot holds: each must pay for itself against the false-alarm threshold."""

from estimator.arrays import FloatArray
from estimator.joint.aliases import resolve_alias
from estimator.joint.crowds import blurs
from estimator.joint.problem import Fit, Problem, path_at
from estimator.joint.search import Shortlist

_GRID_LOSS = 0.65  # a path between the search's cells still shows this share of its energy
_HELD_LOSS = 0.9  # and this share once refined, while the other paths are held still
_LOOK_AHEAD, _FAR_AHEAD = 2, 8  # paths; the second while most of the energy is unexplained
_NOTABLE = 1 / 12  # a path with this share of the residual may be one of several that hide each other
_DOUBT = 1.2  # in thresholds: a path whose amplitude is no surer than this is tried without
_FAR_DEVIATIONS = 2.0


def grow(problem: Problem, fit: Fit, most: int | None = None) -> Fit:
    """Add the residual's strongest path while that pays, up to `most` paths.

    Judged against the residual, a path can look weak only because others are still in it, so look a little ahead.
    """
    best, most, shortlist = fit, most or problem.plan.max_paths, Shortlist()
    for _ in range(2 * most):  # pruning can undo a step
        ahead = _FAR_AHEAD if problem.is_mostly_unexplained(best) else _LOOK_AHEAD
        if fit.size >= min(most, best.size + 1 + ahead) or (not fit.at_noise and blurs(problem.aperture, fit.paths)):
            break
        found = _next_path(problem, fit, shortlist)
        if found is None:
            break
        grown, _rivals = resolve_alias(problem, problem.with_path(fit, found), fit.size)
        if problem.advantage(grown, best) > 0:
            best = grown = prune(problem, grown)
            if grown.size <= fit.size and grown.evidence_over(fit) < 1:
                break
        elif grown.at_noise or grown.energy > (1 - _NOTABLE) * fit.energy:
            break
        fit = grown
    return best


def prune(problem: Problem, fit: Fit) -> Fit:
    """Drop each path that the others can do without."""
    doubt = _DOUBT * problem.plan.threshold * fit.noise
    for _, index in sorted((each, index) for index, each in enumerate(fit.strengths) if each < doubt):
        fewer = problem.without_path(fit, index)
        if problem.advantage(fewer, fit) > 0:
            return prune(problem, fewer)
    return fit


def settle_ranges(problem: Problem, fit: Fit) -> Fit:
    """Call a path far where its inverse range is within two deviations of zero, and fit the rest again."""
    slight = _FAR_DEVIATIONS**2 * fit.noise / 2
    far = sum(1 << index for index, curvature in enumerate(fit.curvatures) if curvature <= slight)
    return fit if far == fit.far else problem.fit(fit.paths, far)


def _next_path(problem: Problem, fit: Fit, shortlist: Shortlist) -> FloatArray | None:
    """The likeliest path in the residual, unless it has no chance of paying."""
    needed = problem.plan.threshold * fit.noise
    if fit.at_noise:
        shortlist = Shortlist()  # no strong path is left, so the old one would be scanned in vain
    else:
        needed = min(needed, _NOTABLE * fit.energy)
    hidden, (ux, uz, inverse_range) = problem.plan.siblings.strongest(fit.paths, fit.residual)
    if found := problem.plan.search.strongest(fit.residual, fit.energy, max(_GRID_LOSS * needed, hidden), shortlist):
        path, explained = problem.fit_to_residual(fit, path_at(*found))
        if explained > _HELD_LOSS * needed:
            return path
    return path_at(*problem.aperture.visible(ux, uz), inverse_range) if hidden > _GRID_LOSS * needed else None
