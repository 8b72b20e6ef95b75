"""Escapes the wrong minimum that adding one path at a time can lead to.

Two paths a beamwidth or two apart look like one curved wave, and the error of that first guess is then patched with
false paths. The sign is a group of overlapping paths, so each group is taken out and fitted anew from other starts.

On a few antennas, a curved wave can also match the sidelobes of several paths better than any one of them. The sign is
a fit that leaves much, so it is then tried once more from nothing, with plane waves alone.

In a rich room, the weak paths prop each other up in wrong places. So some are taken out at random and found again.
"""

from collections.abc import Iterator
from itertools import chain, takewhile

import numpy as np

from estimator.joint.fit.layout import DELAY, FAR, INVERSE_RANGE, without_gains
from estimator.joint.order.growing import crowd_of, grow, prune, unshadowed
from estimator.joint.order.overlapping import overlapping
from estimator.joint.order.splitting import splits
from estimator.joint.problem import NO_PATHS, Fit

_SUSPECT_DEVIATIONS = 2.0  # of the residual above the given noise
_MAX_EFFORT = 2500  # 100 fits of 5 paths
_RICH = 6  # paths
_RICH_EFFORT = 25_000  # over all tones: a few tenths of a second. On many tones the delays part the paths anyway
_SHUFFLE = 1.5  # the deviation that is added to the logarithm of each path's strength
_MUCH_NOISE = 3.0  # times the given noise, left in the residual
_MUCH_SHARE = 0.1  # of the energy, where no noise is given
_LITTLE_FREEDOM = 0.75  # of the number of readings
_PLANE_WAVES = 8
_ROUNDS = 8
_RETRIES = 3
_SHAKES = 8


def best_of_restarts(fit: Fit) -> Fit:
    problem = fit.problem

    def is_affordable(_: object) -> bool:
        return problem.effort < _MAX_EFFORT

    if crowd_of(fit):
        return fit
    if _may_be_astray(fit) and is_affordable(fit):
        rival = grow(prune(with_plane_waves(problem.fit(NO_PATHS), _PLANE_WAVES)))
        fit = rival if rival.advantage_over(fit) > 1 else fit
    for attempt in takewhile(is_affordable, range(_ROUNDS)):
        starts = chain(_other_starts(fit, attempt), splits(fit))
        rivals = (prune(grow(prune(start), most=fit.size)) for start in takewhile(is_affordable, starts))
        if better := next((rival for rival in rivals if rival.advantage_over(fit) > 1), None):
            fit = grow(better)
        elif attempt >= _RETRIES or not _nearly_there(fit):
            break
    return _regrown(fit)


def _regrown(fit: Fit) -> Fit:
    """The best of many fits that each grow from a random part of the paths, mostly the strong ones."""
    problem, rng = fit.problem, None
    while fit.size >= _RICH and fit.is_plainly_above_noise and problem.effort * len(fit.residual) < _RICH_EFFORT:
        rng = rng or np.random.default_rng(0)
        weakest = np.argsort(np.log1p(fit.strengths) + rng.normal(0, _SHUFFLE, fit.size))
        rival = grow(fit.without_paths(*weakest[: rng.integers(fit.size // 4, 3 * fit.size // 4)]))
        fit = rival if rival.advantage_over(fit) > 1 else fit
    return fit


def _may_be_astray(fit: Fit) -> bool:
    """Whether the fit leaves much, or spends a large part of what the readings can tell."""
    noise, count = fit.problem.given_noise, fit.problem.count
    much = _MUCH_NOISE * noise * fit.freedom if noise else _MUCH_SHARE * count
    return fit.energy > much or fit.freedom < _LITTLE_FREEDOM * count


def _nearly_there(fit: Fit) -> bool:
    """Surely above the given noise, but too little for model error: worth more tries from other random starts."""
    noise = fit.problem.given_noise
    return noise is not None and fit.excess(noise) > 2 * _SUSPECT_DEVIATIONS and fit.floor < _MUCH_NOISE * noise


def _other_starts(fit: Fit, seed: int) -> Iterator[Fit]:
    """The cheap and likely first. Two paths make a group only where the residual is too high as well."""
    noise, aperture = fit.problem.given_noise, fit.problem.aperture
    suspect = noise is not None and fit.excess(noise) > _SUSPECT_DEVIATIONS
    groups = overlapping(aperture, fit.paths, least=2 if suspect else 3, along_line=True)
    for group in groups:
        yield with_plane_waves(fit.without_paths(*group), 2)
    for group in overlapping(aperture, fit.paths, least=2, along_line=True) if fit.shadowed else ():
        if shadowed := set(group) & set(fit.shadowed):  # the shadow may be the beat of those paths
            yield unshadowed(fit, *shadowed)
    doubtful = [group for group in groups if suspect or len(group) > 3]
    if doubtful:  # groups can prop each other up, through antennas that they share alike
        yield fit.without_paths(*chain(*overlapping(aperture, fit.paths, least=2, along_line=True)))
    for group in doubtful:
        rng = np.random.default_rng(seed)
        for kept in range(2, min(len(group), 3) + 1):
            yield min((_shaken(fit, group, kept, rng) for _ in range(_SHAKES)), key=lambda each: each.energy)


def with_plane_waves(fit: Fit, most: int) -> Fit:
    """Add up to `most` paths, which may curve only once all are there."""
    problem, first = fit.problem, fit.size
    while fit.size < min(first + most, problem.plan.max_paths) and not (fit.at_noise and fit.size >= first + 2):
        found = problem.plan.search.strongest(problem.weights, fit.residual, fit.energy, 0.0, None)
        if found is None:
            break
        found[0, FAR] = 1
        fit = fit.with_path(found, hold=True)
    return problem.fit(fit.paths)


def _shaken(fit: Fit, group: list[int], kept: int, rng: np.random.Generator) -> Fit:
    """In the group's place, its strongest few, each moved by about a beamwidth in direction, curvature and delay."""
    aperture, members = fit.problem.aperture, without_gains(fit.paths[group[:kept]])
    beamwidth = aperture.beamwidths.get(aperture.long_axis, 0.0)
    members[:, aperture.long_axis] += rng.normal(0, beamwidth, kept)
    inverse_ranges = members[:, INVERSE_RANGE] + rng.normal(0, 0.6 * beamwidth**2, kept)
    members[:, INVERSE_RANGE] = inverse_ranges.clip(0, aperture.max_inverse_range)
    if DELAY in aperture.beamwidths:
        members[:, DELAY] += rng.normal(0, aperture.beamwidths[DELAY] / 2, kept)
    members[:, :3] = [aperture.visible(each) for each in members.tolist()]
    return fit.problem.fit(np.concatenate([np.delete(fit.paths, group, axis=0), members]), rival=fit)
