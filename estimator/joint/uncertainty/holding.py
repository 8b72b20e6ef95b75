"""Holds still what the data does not show: a range that may be infinite, and an elevation that is nearly unseen."""

from dataclasses import replace

import numpy as np

from estimator.joint.fit.angles import angles
from estimator.joint.fit.layout import BY_DELAY, BY_RANGE, FAR, INVERSE_RANGE, LEVEL
from estimator.joint.fit.steps import moved
from estimator.joint.order.overlapping import unresolved
from estimator.joint.problem import Fit
from estimator.joint.uncertainty.local_noise import LocalNoise

_DEVIATIONS = 2.0
_RELEASE = 2.7  # deviations, for a path that was far in the last sweep: so a distant one does not flicker
_SHRINKING = 2.0  # over the squared deviations: an inverse range that is just shown is halved, and a clear one stays
_NEGLIGIBLE = 0.05
_NEARLY_UNSEEN_RAD = 0.1  # an elevation's deviation


def hold_unseen(fit: Fit, noise: LocalNoise) -> Fit:
    """Call a path far where its inverse range is within two deviations of zero, and fit the rest again.

    Likewise call it level, where a level or solid array hardly sees its elevation: that would only blur the azimuth.
    """
    problem, variances = fit.problem, [each.widened for each in noise.in_space]
    held = fit.paths[:, FAR].tolist()
    far = [
        curvature <= (_RELEASE if was_far else _DEVIATIONS) ** 2 * variance / 2
        for curvature, variance, was_far in zip(fit.curvatures, variances, held, strict=True)
    ]
    level = [False] * fit.size
    if problem.plan.may_hold_level:
        found = angles(problem.plan.model, problem.aperture.frame.axes, fit.paths, fit.covariance, np.array(variances))
        level = [
            deviation > max(_NEARLY_UNSEEN_RAD, abs(elevation) / _DEVIATIONS) for elevation, _, deviation, _ in found
        ]
    if far == held and not any(level):
        return fit
    start = fit.paths.copy()
    start[:, FAR], start[:, LEVEL] = far, level
    return problem.fit(start, hold=True)


def with_ranges_shrunk(fit: Fit, noise: LocalNoise) -> Fit:
    """Move each barely shown curvature toward the far field, and the path's other unknowns with it.

    An echo that a few antennas cannot resolve looks like curvature, and that in turn bends the direction.
    Paths that overlap stay, as each fits only together with the others.
    """
    if fit.at_noise:
        return fit
    paths, starts = fit.paths.copy(), np.array([0, BY_DELAY])
    tied = {k for group in unresolved(fit.problem.aperture, paths, least=2) for k in group}
    for k, (curvature, level) in enumerate(zip(fit.curvatures, noise.in_space, strict=True)):
        share = paths[k, INVERSE_RANGE] and _SHRINKING * level.widened / 2 / curvature
        if share > _NEGLIGIBLE and k not in tied:
            along = fit.covariance[k, BY_RANGE, :BY_DELAY] / fit.covariance[k, BY_RANGE, BY_RANGE]
            step = -min(share, 0.9) * paths[k, INVERSE_RANGE] * along
            paths[k] = moved(fit.problem.plan.model, paths[k : k + 1], starts, step)[0]
    return replace(fit, paths=paths)
