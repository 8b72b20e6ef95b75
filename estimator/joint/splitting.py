"""Splits a path that is really two, less than a beamwidth apart.

One wave fitted between them leaves a residual that is its own wave times a low-order polynomial across the array. That
looks like no new path, so the search passes it by.
"""

from collections.abc import Iterator

import numpy as np

from estimator.arrays import FloatArray
from estimator.joint.problem import Fit, Problem
from estimator.joint.siblings import demodulate
from estimator.joint.waves import GAIN_RE

_SUSPECT = 0.5  # in thresholds, of the residual's energy in such a polynomial
_MOST_TRIED = 2
_HALF_GAPS = np.array([(1, 0), (0, 1), (0.7, 0.7), (0.7, -0.7)]) / 4  # in beamwidths along ux and uz


def splits(problem: Problem, fit: Fit) -> Iterator[Fit]:
    """For each of the likeliest paths, the best fit with two in its place."""
    aperture = problem.aperture
    if fit.size >= problem.plan.max_paths:
        return
    energies = np.square(demodulate(aperture.antennas, fit.paths, fit.residual) @ aperture.quadratics).sum(axis=(1, 2))
    for energy, index in sorted(zip(energies.tolist(), range(fit.size), strict=True), reverse=True)[:_MOST_TRIED]:
        if energy > _SUSPECT * problem.plan.threshold * fit.noise:
            half_gaps = _HALF_GAPS if all(aperture.sees) else _HALF_GAPS[[aperture.long_axis]]
            steps = half_gaps * np.minimum(aperture.beamwidths, 1)
            yield min((_split(problem, fit, index, step) for step in steps), key=lambda each: each.energy)


def _split(problem: Problem, fit: Fit, index: int, step: FloatArray) -> Fit:
    start = np.vstack([fit.paths, fit.paths[index]])
    start[[index, -1], :2] += [step, -step]
    start[:, GAIN_RE:] = 0
    return problem.fit(start)
