"""Keeps scatter from being reported as paths.

The detection threshold assumes a white residual. What a room, a spread source or an imperfect array leaves over is
piled up round the strong paths, in the very places where the next path would be put. So each path must also stand out
of the residual near it.
"""

from estimator.joint.order.growing import crowd_of, grow, unshadowed
from estimator.joint.order.overlapping import overlapping_pairs, unresolved
from estimator.joint.problem import Fit
from estimator.joint.uncertainty.local_noise import local_noise

_GROUP_CELLS = 2.5  # the paths that fill a spread source lie within so many resolution cells of their neighbours
_MOST_IN_A_GROUP = 3  # it has too few looks for more paths to leave any trace of it, so the rest go untested
_SPLIT_CELLS = 0.7  # where the model is not exact, two paths nearer than this only share out one wave
_CLEAR_SHARE = 0.3  # of a group's paths: where more are far above the threshold and only noise is left, it is real
_MUCH_SHARE = 0.1  # of the energy: while more is left, a group is the top of something, however clear its paths
_LEADING_SHARE = 0.03  # of the strongest path's energy: 15 dB down, below which an imperfect array makes ghosts
_DEAR = 4.0  # in thresholds: a path whose loss costs this much only looked weak, beside a close neighbour


def drop_scatter(fit: Fit) -> Fit:
    """Drop paths and shadows, the least distinct first, until the rest stand out. A leading path always stays."""
    threshold = fit.problem.plan.threshold
    if (crowd := crowd_of(fit)) and _is_piled_up(fit):
        return _thinned(fit, crowd)
    if spare := _spare(fit):
        fit = fit.without_paths(*spare)
    while not fit.at_noise and (fit.size > 1 or fit.shadowed):
        levels, leading = local_noise(fit).highest, _leading(fit)
        terms = [(fit.strengths[k] / levels[k], False, k) for k in range(fit.size) if k not in leading]
        terms += [(fit.shadow_strengths[k] / levels[k], True, k) for k in fit.shadowed]
        weak = [term for term in terms if term[0] < threshold and levels[term[2]] > fit.noise]
        if not weak:
            break
        _, is_shadow, index = min(weak)
        plainer = unshadowed(fit, index) if is_shadow else fit.without_paths(index)
        if plainer.energy - fit.energy > _DEAR * threshold * levels[index]:
            break
        fit = plainer
    return fit


def _spare(fit: Fit) -> set[int]:
    """The weaker paths of each tight group that fades toward the threshold, as the parts of a spread source do."""
    leaves_much = not fit.at_noise and fit.energy > _MUCH_SHARE * fit.problem.count
    if fit.size <= _MOST_IN_A_GROUP or not (faint := set(range(fit.size) if leaves_much else fit.faint)):
        return set()

    def is_spread(group: list[int]) -> bool:
        clear = len(set(group) - faint)
        is_long_and_faint = len(group) > _MOST_IN_A_GROUP + 1 and clear <= _CLEAR_SHARE * len(group)
        return is_long_and_faint or (clear < len(group) and _is_piled_up(fit))

    groups = unresolved(fit.problem.aperture, fit.paths, _MOST_IN_A_GROUP + 1, _GROUP_CELLS)
    spare = {index for group in groups if leaves_much or is_spread(group) for index in group[_MOST_IN_A_GROUP:]}
    return spare and spare - _leading(fit)


def _is_piled_up(fit: Fit) -> bool:
    """Whether more than noise is left near some path."""
    return max(local_noise(fit).highest) > fit.noise


def _thinned(fit: Fit, crowd: list[int]) -> Fit:
    """With a few paths in the crowd's place. They go untested: an echo that is left out would pull on the source."""
    fit = fit.without_paths(*crowd)
    fit = grow(fit, fit.size + _MOST_IN_A_GROUP)
    while groups := unresolved(fit.problem.aperture, fit.paths, 2, _SPLIT_CELLS):
        fit = fit.without_paths(groups[0][-1])
    return fit


def _leading(fit: Fit) -> set[int]:
    """The strongest path, and each other strong one that no stronger one overlaps."""
    energies = fit.energies
    pairs = overlapping_pairs(fit.problem.aperture, fit.paths)
    strong = {k for k, each in enumerate(energies) if each >= _LEADING_SHARE * max(energies)}
    return strong - {min(pair, key=energies.__getitem__) for pair in pairs}
