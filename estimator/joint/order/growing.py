"""Adds and drops paths and shadows one at a time. Each must pay for itself against the detection threshold."""

from collections.abc import Callable, Sequence

from estimator.joint.fit.layout import EDGE_WIDTH, without_gains
from estimator.joint.order.extending import NOTABLE, extended
from estimator.joint.order.overlapping import crowd, overlapping
from estimator.joint.problem import Fit
from estimator.joint.search.candidates import Shortlist

_LOOK_AHEAD, _FAR_AHEAD = 2, 8  # paths; the second while most of the energy is unexplained
_DOUBT = 1.2  # in thresholds: a path whose amplitude is no surer than this is tried without
_MOST_DOUBTED = 3  # if these weakest are all needed, the stronger ones are too
_SPREAD_PATHS = 9  # so many overlapping paths describe a spread source or a wrong start, and more will not help


def grow(fit: Fit, most: int | None = None, until: Callable[[Fit], bool] | None = None) -> Fit:
    """Add what explains most of the residual while that pays, up to `most` paths or `until` a fit is of that kind.

    Judged against the residual, a path can look weak only because others are still in it, so look a little ahead.
    """
    first = best = fit
    most, shortlist = most or fit.problem.plan.max_paths, Shortlist()
    for _ in range(3 * most):  # a step may add a shadow instead, and pruning can undo one
        ahead = _FAR_AHEAD if best.is_mostly_unexplained else _LOOK_AHEAD
        if fit.size > best.size + ahead or _is_spread(fit) or crowd_of(fit):
            break
        grown = extended(fit, shortlist, most)
        if grown is None:
            break
        if grown.advantage_over(best) > 0:
            best = grown = prune(grown, fit.strengths if fit is best else ())
            if until and until(best):
                return best
            if grown.size <= fit.size and grown.evidence_over(fit) < 1:
                break
        elif grown.at_noise or grown.energy > (1 - NOTABLE) * fit.energy:
            break
        fit = grown
    return best if best is first else prune(best)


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


def unshadowed(fit: Fit, *indices: int) -> Fit:
    """The fit in which these paths reach the whole array."""
    start = without_gains(fit.paths)
    start[list(indices), EDGE_WIDTH] = 0
    return fit.problem.fit(start)


def crowd_of(fit: Fit) -> list[int]:
    """The paths that use up the readings at one delay and still leave more than noise."""
    return [] if fit.at_noise else crowd(fit.problem.aperture, fit.paths, len(fit.problem.values))


def _is_spread(fit: Fit) -> bool:
    return not fit.at_noise and bool(overlapping(fit.problem.aperture, fit.paths, _SPREAD_PATHS))
