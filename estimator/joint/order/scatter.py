"""Keeps scatter from being reported as paths.

The detection threshold assumes a white residual. What a room, a spread source or an imperfect array leaves over is
piled up round the strong paths, in the very places where the next path would be put. So each path must also stand out
of the residual near it.
"""

import math

from estimator.joint.fit.layout import GAIN_IM, GAIN_RE
from estimator.joint.order.growing import unshadowed
from estimator.joint.order.overlapping import overlapping
from estimator.joint.problem import Fit
from estimator.joint.uncertainty.local_noise import local_noise

_MOST_IN_A_GROUP = 3  # a spread source has too few looks for more paths to leave any trace of it
_CLEAR = 10.0  # in thresholds: a group whose weakest path is this clear ends there, and so is no scatter


def drop_scatter(fit: Fit) -> Fit:
    """Drop paths and shadows, the least distinct first, until the rest stand out. The strongest path always stays."""
    threshold = fit.problem.plan.threshold
    faint = {k for k, each in enumerate(fit.strengths) if each < _CLEAR * threshold * fit.noise}
    groups = overlapping(fit.problem.aperture, fit.paths, _MOST_IN_A_GROUP + 1) if faint else []
    fading = [group for group in groups if faint.intersection(group)]
    if spare := [index for group in fading for index in group[_MOST_IN_A_GROUP:]]:
        fit = fit.without_paths(*spare)
    while not fit.at_noise and (fit.size > 1 or fit.shadowed):
        levels = local_noise(fit).highest
        strongest = max(range(fit.size), key=lambda k: math.hypot(fit.paths[k, GAIN_RE], fit.paths[k, GAIN_IM]))
        terms = [(fit.strengths[k] / levels[k], False, k) for k in range(fit.size) if k != strongest]
        ratio, is_shadow, index = min(terms + [(fit.shadow_strengths[k] / levels[k], True, k) for k in fit.shadowed])
        if ratio > threshold or levels[index] <= fit.noise:
            break
        fit = unshadowed(fit, index) if is_shadow else fit.without_paths(index)
    return fit
