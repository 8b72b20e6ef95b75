"""Finds ports that give the same value, as they do when a switch or one of its address lines is stuck."""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import pdtrc

from estimator.arrays import BoolArray, ComplexArray, IntArray
from testbed.acquisition.bench import Bench
from testbed.doctor.finding import Finding, named
from testbed.doctor.survey import Survey, survey

_MOST_VISITS, _MOST_DWELLS, _MOST_SECONDS = 1000, 20_000, 8.0
_NEIGHBOURHOOD = 0.3  # of the rms value: the radius within which the values' density is taken as even
_FALSE_ALARM = 0.01
_REMEDY = (
    "Check the switch's power, its address lines and the [[switch]] and [wiring] tables. A source straight ahead of "
    "the array, or level with it, can look the same: move it, and see whether the same ports stay alike."
)


@dataclass(frozen=True, eq=False)
class _Points:
    """Mean values in the plane, with each receiver's on a level of its own, far from the others."""

    values: ComplexArray
    receivers: IntArray

    def tree(self, indices: IntArray) -> KDTree:
        height = 10 * abs(self.values).max() * self.receivers[indices]
        return KDTree(np.column_stack([self.values[indices].real, self.values[indices].imag, height]))

    def with_twin(self, indices: IntArray, radius: float) -> IntArray:
        tree = self.tree(indices)
        return indices[tree.query(tree.data, k=[2])[0][:, 0] < radius]

    def pairs(self, indices: IntArray, radius: float) -> int:
        tree = self.tree(indices)
        return int(tree.count_neighbors(tree, radius) - len(indices)) // 2


def check_ports(bench: Bench, first: Survey, alive: BoolArray, rng: np.random.Generator) -> Finding:
    """Among many antennas some are alike by chance, so the alike ones are measured again until chance is ruled out."""
    rig, living = bench.rig, np.flatnonzero(alive)
    if len(living) < 2:
        return Finding("ports", None, "too few antennas to compare")
    points = _Points(first.means, rig.wiring.receivers)
    suspects, radius = _narrow_down(bench, first, points, living, rng)
    if not len(suspects):
        return Finding("ports", True, "no two give the same value")
    near = _NEIGHBOURHOOD * math.sqrt(first.powers[living].mean())
    if radius > near / 2:
        return Finding("ports", None, "the SNR is too low to tell them apart")
    alike = points.pairs(suspects, radius)
    by_chance = (max(points.pairs(living, near) - alike, 0) + 1) * radius**2 / (near**2 - radius**2)
    if pdtrc(alike - 1, by_chance) > _FALSE_ALARM:
        return Finding("ports", True, f"pairs that are alike: {alike}, as chance gives among {len(living)} antennas")
    return Finding("ports", False, _diagnosis(bench, points, suspects, radius), _REMEDY)


def _narrow_down(
    bench: Bench, first: Survey, points: _Points, suspects: IntArray, rng: np.random.Generator
) -> tuple[IntArray, float]:
    """Double the visits to antennas that have a twin within three deviations, and refine `points` with them."""
    visits, dwells, deadline_s = len(first.values), 0, time.monotonic() + _MOST_SECONDS
    while True:
        radius = 3 * math.sqrt(2 * first.noise_var / visits)
        suspects = points.with_twin(suspects, radius)
        dwells += visits * len(set(bench.rig.wiring.states[suspects]))
        if not len(suspects) or visits > _MOST_VISITS or dwells > _MOST_DWELLS or time.monotonic() > deadline_s:
            return suspects, radius
        points.values[suspects] = (points.values[suspects] + survey(bench, visits, rng, suspects).means) / 2
        visits *= 2


def _diagnosis(bench: Bench, points: _Points, suspects: IntArray, radius: float) -> str:
    rig = bench.rig
    for receiver in np.unique(points.receivers[suspects]).tolist():
        values = points.values[points.receivers == receiver]
        if np.std(values) < radius:
            return f"stuck: all {len(values)} ports of receiver {receiver} give the same value"
    twins = suspects[abs(points.values[suspects] - points.values[suspects[0]]) < radius]
    detail = f"doubled: {named(rig.antennas[twins], rig.geometry)} give the same value"
    if others := len(suspects) - len(twins):
        detail += f", and {others} more antennas each match another"
    return detail
