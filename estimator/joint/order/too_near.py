"""Finds a source that is nearer than the search reaches.

Its wave curves too fast for any cell. Over the middle third of the aperture it curves nine times less, so a search
there finds it, and the fit to the whole aperture can start from that.
"""

import numpy as np

from estimator.interface import Options
from estimator.joint.fit.layout import INVERSE_RANGE
from estimator.joint.order.growing import grow
from estimator.joint.problem import NO_PATHS, Fit, Problems

_MIN_ANTENNAS = 12


def look_nearer(fit: Fit) -> Fit:
    """`fit`, or a better one that starts from such a source."""
    problem, snapshot = fit.problem, fit.problem.snapshot
    radius = np.linalg.norm(snapshot.array.points(snapshot.antennas), axis=1)
    outer = radius > radius.max() / 3
    if snapshot.matrix is not None or np.count_nonzero(~outer) < _MIN_ANTENNAS:
        return fit
    if (inner := Problems(Options()).of(snapshot.without(snapshot.antennas[outer].tolist()))) is None:
        return fit
    start = problem.plan.adopt(grow(inner.fit(NO_PATHS), most=1).paths, inner.plan)
    if len(start) and start[0, INVERSE_RANGE] > problem.aperture.max_inverse_range:
        rival = grow(problem.fit(start))
        return rival if rival.advantage_over(fit) > 0 else fit
    return fit
