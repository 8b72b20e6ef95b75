"""What several users' results of one sweep say together: how well the array parts them."""

import math
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from estimator import ChannelPath, channel_of
from estimator.arrays import ComplexArray, FloatArray
from estimator.precoding import channel_correlation, zero_forcing_rate
from testbed.results.result import Result

_LEAK_BELOW_DB = 10.0  # a reflector that two users share gives paths of like strength; a leak is much weaker
_SAME_WITHIN = 3.0  # deviations


def highest_correlation(results: Sequence[Result]) -> tuple[float, int, int]:
    """That of the two users whose rebuilt channels are most alike, and who they are."""
    table = channel_correlation(_rebuilt(results))
    return max((float(table[i, j]), results[i].user, results[j].user) for j in range(len(table)) for i in range(j))


def rates(results: Sequence[Result]) -> FloatArray | None:
    """Each user's zero-forcing rate, on the true channels where they are known. None where there is no noise."""
    noise_var = min(each.estimate.noise_var * each.pooled for each in results)  # of one sweep
    if not 0 < noise_var < math.inf:
        return None
    rebuilt = _rebuilt(results)
    true = np.array([_true(each) for each in results]) if all(each.truth for each in results) else rebuilt
    return zero_forcing_rate(rebuilt, true, noise_var)


def leaks(results: Sequence[Result]) -> list[tuple[int, int]]:
    """(from, into) for each user whose strongest path shows, much weaker, among another user's paths."""
    return [
        (loud.user, faint.user)
        for loud, faint in permutations(results, 2)
        if loud.estimate.paths and any(_is_copy(path, loud.estimate.paths[0]) for path in faint.estimate.paths)
    ]


def _is_copy(path: ChannelPath, original: ChannelPath) -> bool:
    spread_rad = math.hypot(path.elevation_std_rad or 0, path.azimuth_std_rad or 0)
    return path.power_db < original.power_db - _LEAK_BELOW_DB and path.angle_to(original) < _SAME_WITHIN * spread_rad


def _rebuilt(results: Sequence[Result]) -> ComplexArray:
    """-> [users, antennas, tones]."""
    return np.array([each.channel().reshape(each.estimate.snapshot.array.size, -1) for each in results])


def _true(result: Result) -> ComplexArray:
    snapshot = result.estimate.snapshot
    return channel_of(result.truth, snapshot.array, snapshot.carrier_hz, tone_offsets_hz=result.tone_offsets_hz)
