"""Finds a source that is nearer than the search reaches.

Its wave curves too fast for any cell of the grid. Over the middle third of the aperture it curves nine times less,
so a search there finds it, and the fit to the whole aperture can start from that.
"""

from dataclasses import replace

import numpy as np

from estimator.interface import Options
from estimator.joint.plans import problem_of
from estimator.joint.problem import Fit, Problem, path_at
from estimator.joint.selection import grow
from estimator.joint.waves import INVERSE_RANGE
from estimator.snapshot import Snapshot

_MIN_ANTENNAS = 12


def look_nearer(snapshot: Snapshot, problem: Problem, fit: Fit) -> Fit:
    """`fit`, or a better one that starts from such a source."""
    radius = np.hypot(*snapshot.array.positions(snapshot.antennas))
    middle = np.where(radius <= radius.max() / 3, snapshot.values, np.nan)
    inner = problem_of(replace(snapshot, values=middle), Options())
    if inner is None or inner.count < _MIN_ANTENNAS:
        return fit
    for path in grow(inner, inner.empty_fit(), most=1).paths:
        if path[INVERSE_RANGE] > problem.aperture.max_inverse_range:
            start = path_at(*path[:3])
            rival = grow(problem, problem.with_path(problem.empty_fit(), start))
            if problem.advantage(rival, fit) > 0:
                return rival
    return fit
