"""Finds ports that give the same value, as they do when a switch or one of its address lines is stuck."""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import pdtrc

from estimator import Options, Snapshot, channel_of, make_method
from estimator.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from testbed.acquisition.bench import Bench
from testbed.doctor.finding import Finding, named
from testbed.doctor.survey import Survey, measure_again
from testbed.rig import Rig

_MOST_DWELLS, _MOST_SECONDS = 20_000, 8.0
_DEVIATIONS = 3  # of their difference, within which two values are alike; noise parts true twins once in e^9
_NEIGHBOURHOOD = 0.3  # of the rms value: the radius within which the values' density is taken as even
_FALSE_ALARM, _ORDINARY = 1e-3, 0.1  # a likeness whose probability lies between these is named, but fails nothing
_FITS = 0.05  # of the rms value: several times the noise of a mean at the usual SNR
_MOSTLY_FITS, _STANDS_OUT = 0.25, 4  # one wrong value in 16 moves the others' fit by an eighth of its own misfit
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

    def gaps(self, indices: IntArray) -> FloatArray:
        """From each to the nearest of the others."""
        tree = self.tree(indices)
        return tree.query(tree.data, k=[2])[0][:, 0]

    def pairs(self, indices: IntArray, radius: float) -> int:
        tree = self.tree(indices)
        return int(tree.count_neighbors(tree, radius) - len(indices)) // 2


def check_ports(bench: Bench, first: Survey, alive: BoolArray, rng: np.random.Generator) -> Finding:
    """Among many antennas some are alike by chance, so the alike ones are measured again until chance is ruled out."""
    rig, living = bench.rig, np.flatnonzero(alive)
    if len(living) < 2:
        return Finding("ports", None, "too few antennas to compare")
    points = _Points(first.means[:, first.best_tone].copy(), rig.wiring.receivers)
    suspects, radius = _narrow_down(bench, first, points, living, rng)
    if not len(suspects):
        return Finding("ports", True, "no two give the same value")
    near = _NEIGHBOURHOOD * math.sqrt(first.tone_powers[living, first.best_tone].mean())
    if radius > near / 2:
        return Finding("ports", None, "the SNR is too low to tell them apart")
    fault = Finding("ports", False, _diagnosis(bench, points, suspects, radius), _REMEDY)
    chance = _chance_of_twins(points, living, suspects, radius, near, first.noise_var / len(first.values))
    if len(suspects) < len(living):  # or else a stuck address line could pass for a source straight ahead
        misfits = _misfits_of_one_path(bench.rig, points.values, alive)
        usual, worst = np.median(misfits[living]), misfits[suspects].max()
        if misfits[living].max() < _FITS:
            return Finding("ports", True, "some are alike, as the source's direction gives")
        if usual < _MOSTLY_FITS and worst > _STANDS_OUT * usual:
            return fault
    if chance < _FALSE_ALARM:
        return fault
    if chance > _ORDINARY:
        return Finding("ports", True, f"{len(suspects)} are like another, as chance gives among {len(living)} antennas")
    detail = f"{named(suspects, rig)} each match another, which may be chance"
    return Finding("ports", None, detail, "Move the source and run again: doubled ports stay alike.")


def _chance_of_twins(
    points: _Points, living: IntArray, suspects: IntArray, radius: float, near: float, noise_var: float
) -> float:
    """The probability that sound ports give as many pairs as close, from the number of pairs within `near`.

    Antennas of like gain lie on a thin ring, where close pairs are far more common than in a filled plane.
    """
    alike = points.pairs(suspects, radius)
    gap = max(points.gaps(suspects).max(), radius / _DEVIATIONS)
    spread = math.sqrt(max(float(np.var(abs(points.values[living]))) - noise_var, 0))
    ring_width = np.clip(2 * math.sqrt(math.pi) * spread, math.pi * gap / 2, math.pi * near / 2)
    expected = (points.pairs(living, near) - alike + 1) * math.pi * gap**2 / (2 * near * ring_width)
    return float(pdtrc(alike - 1, expected))


def _misfits_of_one_path(rig: Rig, values: ComplexArray, alive: BoolArray) -> FloatArray:
    """How far each value is from the best single path, as a share of the rms value. [antennas].

    Where the cables match, one path tells what each port should give, and a doubled port gives something else.
    """
    rms = math.sqrt(np.mean(abs(values[alive]) ** 2))
    snapshot = Snapshot(rig.geometry, rig.antennas, np.where(alive, values, np.nan), rig.carrier_hz, (_FITS * rms) ** 2)
    paths = make_method(options=Options(max_paths=1, independent=True)).estimate(snapshot).paths
    return abs(values - channel_of(paths, rig.geometry, rig.carrier_hz, rig.antennas)) / rms


def _narrow_down(
    bench: Bench, first: Survey, points: _Points, suspects: IntArray, rng: np.random.Generator
) -> tuple[IntArray, float]:
    """Double the visits to antennas that have a twin within the noise, and refine `points` with them."""
    visits, dwells, deadline_s = len(first.values), 0, time.monotonic() + _MOST_SECONDS
    while True:
        radius = _DEVIATIONS * math.sqrt(2 * first.noise_var / visits)
        suspects = suspects[points.gaps(suspects) < radius]
        dwells += visits * len(bench.rig.cycle.ports if bench.rig.cycle else set(bench.rig.wiring.states[suspects]))
        if not len(suspects) or dwells > _MOST_DWELLS or time.monotonic() > deadline_s:
            return suspects, radius
        points.values[suspects] = (points.values[suspects] + measure_again(bench, first, suspects, visits, rng)) / 2
        visits *= 2


def _diagnosis(bench: Bench, points: _Points, suspects: IntArray, radius: float) -> str:
    rig = bench.rig
    for receiver in np.unique(points.receivers[suspects]).tolist():
        values = points.values[points.receivers == receiver]
        if np.std(values) < radius:
            return f"stuck: all {len(values)} ports of receiver {receiver} give the same value"
    twins = suspects[abs(points.values[suspects] - points.values[suspects[0]]) < radius]
    detail = f"doubled: {named(twins, rig)} give the same value"
    if others := len(suspects) - len(twins):
        detail += f", and {others} more antennas each match another"
    return detail
