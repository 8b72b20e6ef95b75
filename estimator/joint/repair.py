"""Escapes the wrong minimum that adding one path at a time can lead to.

Two paths a beamwidth or two apart look like one curved wave, and the error of that first guess is then patched with
phantoms. The sign is a crowd of overlapping paths, so each crowd is taken out and fitted anew from other starts.

On a few antennas, a curved wave can also match the sidelobes of several paths better than any one of them. The sign is
a fit that leaves much, so it is then tried once more from nothing, with plane waves alone.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from estimator.joint.crowds import blurs, crowds
from estimator.joint.problem import Fit, Problem, path_at
from estimator.joint.selection import grow, prune
from estimator.joint.splitting import splits
from estimator.joint.waves import GAIN_RE, INVERSE_RANGE

_SUSPECT_DEVIATIONS = 2.0  # of the residual above the given noise
_SPREAD_SHARE = 0.04  # of the energy: a blur that leaves more is a spread source, and no other start will do better
_MUCH_NOISE = 3.0  # times the given noise, left in the residual
_MUCH_SHARE = 0.1  # of the energy, where no noise is given
_LITTLE_FREEDOM = 0.75  # of the number of antennas
_PLANE_WAVES = 8
_ROUNDS = 8
_RETRIES = 3
_SHAKES = 8


def repair(problem: Problem, fit: Fit) -> Fit:
    if fit.energy > _SPREAD_SHARE * problem.count and not fit.at_noise and blurs(problem.aperture, fit.paths):
        return fit
    if _may_be_astray(problem, fit):
        rival = grow(problem, prune(problem, _from_plane_waves(problem, problem.empty_fit(), _PLANE_WAVES)))
        fit = rival if problem.advantage(rival, fit) > 1 else fit
    for attempt in range(_ROUNDS):
        starts = chain(_other_starts(problem, fit, attempt), splits(problem, fit))
        rivals = (prune(problem, grow(problem, prune(problem, start), most=fit.size)) for start in starts)
        if better := next((rival for rival in rivals if problem.advantage(rival, fit) > 1), None):
            fit = grow(problem, better)
        elif attempt >= _RETRIES or not _nearly_there(problem, fit):
            break
    return fit


def _may_be_astray(problem: Problem, fit: Fit) -> bool:
    """Whether the fit leaves much, or spends a large part of what the antennas can tell."""
    much = _MUCH_NOISE * problem.given_noise * fit.freedom if problem.given_noise else _MUCH_SHARE * problem.count
    return fit.energy > much or fit.freedom < _LITTLE_FREEDOM * problem.count


def _nearly_there(problem: Problem, fit: Fit) -> bool:
    """Surely above the given noise, but too little for model error: worth more tries from other random starts."""
    noise = problem.given_noise
    return noise is not None and fit.excess(noise) > 2 * _SUSPECT_DEVIATIONS and fit.floor < 3 * noise


def _other_starts(problem: Problem, fit: Fit, seed: int) -> Iterator[Fit]:
    """The cheap and likely first. Two paths make a crowd only where the residual is too high as well."""
    suspect = problem.given_noise is not None and fit.excess(problem.given_noise) > _SUSPECT_DEVIATIONS
    found = crowds(problem.aperture, fit.paths, least=2 if suspect else 3)
    for crowd in found:
        yield _from_plane_waves(problem, problem.fit(np.delete(fit.paths, crowd, axis=0)), 2)
    doubtful = [crowd for crowd in found if suspect or len(crowd) > 3]
    if doubtful:  # crowds can prop each other up, through antennas that they share alike
        crowded = [index for crowd in crowds(problem.aperture, fit.paths, least=2) for index in crowd]
        yield problem.fit(np.delete(fit.paths, crowded, axis=0))
    for crowd in doubtful:
        rng = np.random.default_rng(seed)
        for kept in range(2, min(len(crowd), 3) + 1):
            yield min((_shaken(problem, fit, crowd, kept, rng) for _ in range(_SHAKES)), key=lambda each: each.energy)


def _from_plane_waves(problem: Problem, fit: Fit, most: int) -> Fit:
    """Add up to `most` paths, which may curve only once all are there."""
    first = fit.size
    while fit.size < min(first + most, problem.plan.max_paths):
        found = problem.plan.search.strongest_plane_wave(fit.residual, fit.energy)
        if not found or (fit.at_noise and fit.size >= first + 2):
            break
        fit = problem.with_path(fit, path_at(*found), far=-1 << first)
    return problem.fit(fit.paths)


def _shaken(problem: Problem, fit: Fit, crowd: list[int], kept: int, rng: np.random.Generator) -> Fit:
    """In the crowd's place, its strongest few, each moved by about a beamwidth in direction and in curvature."""
    aperture, members = problem.aperture, fit.paths[crowd[:kept]]
    beamwidth = aperture.beamwidths[aperture.long_axis]
    members[:, aperture.long_axis] += rng.normal(0, beamwidth, kept)
    inverse_ranges = members[:, INVERSE_RANGE] + rng.normal(0, 0.6 * beamwidth**2, kept)
    members[:, INVERSE_RANGE] = inverse_ranges.clip(0, aperture.max_inverse_range)
    members[:, :2] = [aperture.visible(ux, uz) for ux, uz in members[:, :2].tolist()]
    members[:, GAIN_RE:] = 0
    return problem.fit(np.concatenate([np.delete(fit.paths, crowd, axis=0), members]))
