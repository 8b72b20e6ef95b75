"""Chooses how many paths a snapshot holds: each must pay for itself against the false-alarm threshold."""

from estimator.joint.aliases import resolve_alias
from estimator.joint.crowds import crowds
from estimator.joint.problem import Fit, Problem
from estimator.joint.waves import GAIN_RE, INVERSE_RANGE

_GRID_LOSS = 0.65  # a path between the search's cells still shows this share of its energy
_LOOK_AHEAD, _FAR_AHEAD = 2, 8  # paths; the second while most of the energy is unexplained
_NOTABLE = 1 / 12  # a path with this share of the residual may be one of several that hide each other
_DOUBT = 1.2  # in thresholds: a path whose amplitude is no surer than this is tried without
_FAR_DEVIATIONS = 2.0
_BLUR = 9  # so many overlapping paths describe a spread source or a wrong start, and more will not help


def grow(problem: Problem, fit: Fit, most: int | None = None) -> Fit:
    """Add the residual's strongest path while that pays, up to `most` paths.

    Judged against the residual, a path can look weak only because others are still in it, so look a little ahead.
    """
    best, most = fit, most or problem.plan.max_paths
    for _ in range(2 * most):  # pruning can undo a step
        ahead = _FAR_AHEAD if problem.is_mostly_unexplained(best) else _LOOK_AHEAD
        if fit.size >= min(most, best.size + 1 + ahead) or _is_blurred(problem, fit):
            break
        found = _next_path(problem, fit)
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
    for _, index in sorted((each, index) for index, each in enumerate(strengths(fit)) if each < doubt):
        fewer = problem.without_path(fit, index)
        if problem.advantage(fewer, fit) > 0:
            return prune(problem, fewer)
    return fit


def strengths(fit: Fit) -> list[float]:
    """Each amplitude squared over its variance: about the energy that only this path can explain."""
    found = []
    gains, blocks = fit.paths[:, GAIN_RE:].tolist(), fit.covariance[:, GAIN_RE:, GAIN_RE:].tolist()
    for (re, im), ((re_re, re_im), (_, im_im)) in zip(gains, blocks, strict=True):
        spread = re * re * re_re + 2 * re * im * re_im + im * im * im_im
        found.append((re * re + im * im) ** 2 / spread if spread > 0 else 0.0)
    return found


def settle_ranges(problem: Problem, fit: Fit) -> Fit:
    """Call a path far where its inverse range is within two deviations of zero, and fit the rest again."""
    start, far = fit.paths.copy(), []
    variances = fit.covariance[:, INVERSE_RANGE, INVERSE_RANGE].tolist()
    for index, inverse_range in enumerate(fit.paths[:, INVERSE_RANGE].tolist()):
        if inverse_range**2 <= _FAR_DEVIATIONS**2 * variances[index] * fit.noise / 2:
            start[index, INVERSE_RANGE] = 0
            far.append(index)
    return problem.fit(start, far) if far else fit


def _next_path(problem: Problem, fit: Fit) -> tuple[float, float, float] | None:
    needed = problem.plan.threshold * fit.noise
    needed = _GRID_LOSS * (needed if fit.at_noise else min(needed, _NOTABLE * fit.energy))
    hidden, (ux, uz, inverse_range) = problem.plan.siblings.strongest(fit.paths, fit.residual)
    found = problem.plan.search.strongest(fit.residual, fit.energy, max(needed, hidden))
    if found is None and hidden > needed:
        return *problem.aperture.visible(ux, uz), inverse_range
    return found


def _is_blurred(problem: Problem, fit: Fit) -> bool:
    return fit.size >= _BLUR and not fit.at_noise and bool(crowds(problem.aperture, fit.paths, _BLUR, both_axes=True))
