"""Splits a path that is really two, less than a beamwidth apart.

One wave fitted between them leaves a residual that is its own wave times a low-order polynomial across the antennas or
the tones. That looks like no new path, so the search passes it by.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from estimator.joint.aperture import Aperture
from estimator.joint.fit.layout import EDGE_AXIS, EDGE_WIDTH, without_gains
from estimator.joint.problem import Fit

_SUSPECT = 0.5  # in thresholds, of the residual's energy in such a polynomial
_MOST_TRIED = 2
_HALF_GAP = 0.25  # beamwidths


def splits(fit: Fit) -> Iterator[Fit]:
    """For each of the likeliest paths, the best fit with two in its place."""
    plan = fit.problem.plan
    if not 0 < fit.size < plan.max_paths:
        return
    for index in fit.shadowed:  # two close paths also beat, so that one end of the array looks dark
        axis = int(fit.paths[index, EDGE_AXIS])
        yield split(fit, index, half_gaps(plan.aperture)[axis])
    energies = plan.probes.up_to_quadratic(*fit.envelopes)
    for energy, index in sorted(zip(energies.tolist(), range(fit.size), strict=True), reverse=True)[:_MOST_TRIED]:
        if energy > _SUSPECT * plan.threshold * fit.noise:
            yield min((split(fit, index, gap) for gap in half_gaps(plan.aperture)), key=lambda each: each.energy)


def half_gaps(aperture: Aperture) -> list[dict[int, float]]:
    """Steps along each axis of direction or delay, and along the diagonals of each two of direction."""
    steps = {axis: _HALF_GAP * (min(width, 1) if axis < 3 else width) for axis, width in aperture.beamwidths.items()}
    diagonals = [(i, j, sign) for i, j in combinations(range(aperture.seen), 2) for sign in (0.7, -0.7)]
    return [{axis: step} for axis, step in steps.items()] + [
        {i: 0.7 * steps[i], j: s * steps[j]} for i, j, s in diagonals
    ]


def split(fit: Fit, index: int, half_gap: dict[int, float]) -> Fit:
    start = without_gains(np.vstack([fit.paths, fit.paths[index]]))
    start[[index, -1], EDGE_WIDTH] = 0
    for axis, step in half_gap.items():
        start[[index, -1], axis] += step, -step
    return fit.problem.fit(start, rival=fit)
