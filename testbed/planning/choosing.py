"""Finds the antennas with the lowest mean bound on the rebuilt channel's NMSE, by exchanging them one for one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from estimator import Array, ChannelPath
from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.bounds.physical import channel_jacobian
from estimator.geometry import wavenumber
from estimator.model.frame import Frame
from estimator.paths import gains_of
from testbed.planning.sidelobes import Sidelobes

ROUNDS = 50
MAX_SIDELOBE = 0.5  # -6 dB; or the least that a random choice gives, if that is higher
MAX_CANDIDATES = 8192  # of a larger array, so many antennas are drawn at random to choose among
_STARTS = 16  # random choices, of which the one with the lowest sidelobe starts the search
_TRIES = 64  # exchanges in a round, the most promising first
_BARRIER_HEIGHT, _BARRIER_POWER = 2e-4, 16  # each offset at the sidelobe limit costs that share of the bound
_BARRIER_FOOT = 0.5  # of the limit: a lower sidelobe costs nothing worth working out
_UNSEEN = 1e-9  # of the largest: a mix of unknowns that changes the channel less than this is left out
_RIDGE = 1e-3  # of one antenna's information, so that too few antennas have a huge bound rather than none


def choose(
    array: Array,
    carrier_hz: float,
    available: IntArray,
    count: int,
    scenes: Sequence[Sequence[ChannelPath]],
    rng: np.random.Generator,
    on_round: Callable[[int], None] = lambda done: None,
) -> IntArray:
    """`count` of the available antennas, ascending. It plans on the carrier alone, where paths are hardest to part."""
    if count == len(available):
        return available
    candidates = np.sort(rng.permutation(available)[:MAX_CANDIDATES])
    sidelobes = Sidelobes(wavenumber(carrier_hz) * array.points(candidates))
    start = min((rng.permutation(len(candidates))[:count] for _ in range(_STARTS)), key=sidelobes.peak)
    search = _Search(_whitened_slopes(array, carrier_hz, candidates, scenes), sidelobes, start, _RIDGE / array.size)
    for done in range(1, ROUNDS + 1):
        search.exchange(rng)
        on_round(done)
    return candidates[search.chosen]


def _whitened_slopes(
    array: Array, carrier_hz: float, candidates: IntArray, scenes: Sequence[Sequence[ChannelPath]]
) -> FloatArray:
    """The derivatives of each candidate's real and imaginary part. -> [scenes, candidates, 2, unknowns].

    The unknowns are mixed so that each adds its own variance to the NMSE. A scene's bound is then trace(F^-1).
    """
    frame, by_scene = Frame.of(wavenumber(carrier_hz) * array.points()), []
    for paths in scenes:
        derivatives = channel_jacobian(paths, frame, array, carrier_hz)[:, 0, :, :-1]  # one tone shows no delay
        energy = np.mean(abs(derivatives[..., 0] @ gains_of(paths)) ** 2)
        parts = np.stack([derivatives.real, derivatives.imag], axis=1).reshape(2 * array.size, -1)
        parts /= np.linalg.norm(parts, axis=0) + 1e-300
        sizes, mixes = np.linalg.eigh(parts.T @ parts)
        seen = sizes > _UNSEEN * sizes[-1]
        whitening = mixes[:, seen] * np.sqrt(energy / sizes[seen])
        by_scene.append((parts.reshape(array.size, 2, -1)[candidates] @ whitening).astype(np.float32))
    slopes = np.zeros((len(scenes), len(candidates), 2, max(each.shape[-1] for each in by_scene)), np.float32)
    for padded, own in zip(slopes, by_scene, strict=True):
        padded[..., : own.shape[-1]] = own
    return slopes


@dataclass(frozen=True, eq=False)
class _State:
    fisher: FloatArray  # [scenes, unknowns, unknowns]
    waves: ComplexArray  # the chosen antennas' sum, at each offset of the sidelobes
    cost: float


class _Search:
    """Lowers log(mean bound) plus a barrier that rises steeply as any sidelobe nears its limit."""

    def __init__(self, slopes: FloatArray, sidelobes: Sidelobes, start: IntArray, ridge: float) -> None:
        self._slopes, self._sidelobes, self._count = slopes, sidelobes, len(start)
        self._limit = max(MAX_SIDELOBE, sidelobes.peak(start))
        self._used = np.asarray(slopes.any(axis=(1, 2)))  # [scenes, unknowns]: False where a scene was padded
        self.chosen = np.isin(np.arange(slopes.shape[1]), start)
        fisher, waves = self._fisher_of(start) + ridge * np.eye(slopes.shape[-1]), sidelobes.sum_of(start)
        self._state = _State(fisher, waves, self._bound_cost(fisher) + self._barrier(waves))

    def exchange(self, rng: np.random.Generator) -> None:
        """One round. The gradient ranks the antennas, and the exact cost decides on each exchange."""
        worth = self._worth()
        worth += rng.normal(0, worth.std() / 8, len(worth))  # or each round would try the same neighbours
        ranked, few = np.argsort(worth), _TRIES // 2
        weakest, best = ranked[self.chosen[ranked]][:few], ranked[~self.chosen[ranked]][::-1][:few]
        pairs = list(product(weakest.tolist(), best.tolist()))
        for index in rng.permutation(len(pairs))[:_TRIES]:
            leaving, entering = pairs[index]
            if self.chosen[leaving] and not self.chosen[entering]:
                self._try(np.array([leaving]), np.array([entering]))

    def _try(self, leaving: IntArray, entering: IntArray) -> None:
        waves = self._state.waves + self._sidelobes.sum_of(entering) - self._sidelobes.sum_of(leaving)
        fisher = self._state.fisher + self._fisher_of(entering) - self._fisher_of(leaving)
        cost = self._bound_cost(fisher) + self._barrier(waves)
        if cost < self._state.cost:
            self._state = _State(fisher, waves, cost)
            self.chosen[leaving], self.chosen[entering] = False, True

    def _worth(self) -> FloatArray:
        """How fast the cost falls as each candidate is given more weight."""
        covariance = np.linalg.inv(self._state.fisher) * self._used[:, None]
        falls = np.zeros(len(self.chosen))
        for slopes, each in zip(self._slopes, covariance.astype(np.float32), strict=True):
            moved = (slopes.reshape(-1, len(each)) @ each).reshape(len(falls), -1)
            falls += np.einsum("ai,ai->a", moved, moved)
        levels = self._sidelobes.levels(self._state.waves, self._count) / self._limit
        pressing = np.where(levels > _BARRIER_FOOT, levels, 0)
        steepness = _BARRIER_HEIGHT * _BARRIER_POWER / (self._limit * self._count) ** 2
        rises = steepness * self._sidelobes.matches(pressing ** (_BARRIER_POWER - 2) * self._state.waves)
        return falls / np.einsum("sii", covariance).sum() - rises

    def _fisher_of(self, antennas: IntArray) -> FloatArray:
        rows = self._slopes[:, antennas].reshape(len(self._slopes), 2 * len(antennas), -1).astype(float)
        return rows.mT @ rows

    def _bound_cost(self, fisher: FloatArray) -> float:
        return math.log(abs(np.einsum("sii->si", np.linalg.inv(fisher))[self._used]).sum())

    def _barrier(self, waves: ComplexArray) -> float:
        levels = self._sidelobes.levels(waves, self._count) / self._limit
        if levels.max() > 1.0001:  # the start may be at the limit, give or take rounding
            return math.inf
        return _BARRIER_HEIGHT * float(np.sum(levels[levels > _BARRIER_FOOT] ** _BARRIER_POWER))
