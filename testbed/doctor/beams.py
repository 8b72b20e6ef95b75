"""The checks that differ behind a beamformer, where no reading belongs to one antenna."""

import numpy as np

from drivers.beamformers.beams import Beams
from testbed.acquisition.bench import Bench
from testbed.acquisition.demodulation import demodulate
from testbed.acquisition.schedule import shuffled_order
from testbed.doctor.finding import Finding, named_antennas
from testbed.doctor.freshness import READS, STALE_REMEDY
from testbed.doctor.signal import DEAD_DB, DEAD_REMEDY
from testbed.doctor.survey import Survey, turned_like
from testbed.rig import Rig

_UNLIKE = 10  # times the noise variance of a beam's mean
_MOST_SOLVED = 1024  # antennas
_WORST_CONDITION = 100  # with more, the beams hardly tell some antennas apart


def check_paired_freshness(bench: Bench, rng: np.random.Generator) -> Finding:
    """Read each pair of beams several times. Sweeps made of the early reads must agree with that of the last."""
    order = shuffled_order(bench.rig.wiring, rng)
    raw = bench.visit(np.repeat(order, READS))
    values = np.array(
        [demodulate(raw[read::READS], order, bench.rig, bench.full_counts).values for read in range(READS)]
    )
    changes = np.mean(abs(turned_like(values, values[-1]) - values[-1]) ** 2, axis=1)
    if old := int(np.sum(changes > 0.1 * np.mean(abs(values[-1]) ** 2) + 4 * np.nanmin(changes[:-1]))):
        return Finding(
            "fresh blocks", False, f"{old} of {READS} blocks after a change are the old beam's", STALE_REMEDY
        )
    return Finding("fresh blocks", True, f"none of {READS} blocks after a change is the old beam's")


def check_elements(survey: Survey, rig: Rig, beams: Beams) -> Finding:
    """Solve the readings for the antennas' signals, where there are beams enough."""
    matrix = beams.matrix
    if not len(matrix) >= len(beams.antennas) <= _MOST_SOLVED or np.linalg.cond(matrix) > _WORST_CONDITION:
        return Finding("dead antennas", None, "these beams do not tell each antenna from the others")
    powers = np.mean(abs(np.linalg.pinv(matrix) @ survey.means) ** 2, axis=1)
    if len(dead := np.flatnonzero(powers < 10 ** (DEAD_DB / 10) * np.median(powers))):
        return Finding("dead antennas", False, named_antennas(dead, rig), DEAD_REMEDY)
    return Finding("dead antennas", True, f"none of {len(powers)}")


def check_beams(survey: Survey, beams: Beams) -> Finding:
    """Weights that do not reach the chip leave a subarray's beams all alike."""
    subarrays, count = beams.weights.shape[:2]
    if count == 1:
        return Finding("beams", None, "too few to compare")
    spreads = np.var(survey.means.reshape(subarrays, count, -1), axis=1).mean(axis=1)
    if len(stuck := beams.receivers[spreads < _UNLIKE * survey.noise_var / len(survey.values)]):
        remedy = "Check the beamformer's power. A source straight ahead makes single elements alike too: move it."
        return Finding("beams", False, f"stuck: all {count} of receiver {stuck[0]} give the same value", remedy)
    return Finding("beams", True, f"{count} on each of {subarrays} receiver{'s' * (subarrays > 1)}, and they differ")
