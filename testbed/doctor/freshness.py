"""Finds blocks that were sampled before the switch moved, and so give each antenna another's value."""

import math
from dataclasses import replace

import numpy as np

from testbed.acquisition.bench import Bench
from testbed.acquisition.demodulation import demodulate
from testbed.doctor.finding import Finding
from testbed.doctor.survey import Survey

READS = 5  # one more than the buffers that a kernel usually queues, so the last is surely new
_MOST_PORTS = 6
_UNLIKE_DEVIATIONS = 4  # with less between two ports, noise could make a new block look old
_OLD_WITHIN = 0.4  # of the step between two ports; a switch that is still settling lands farther off
STALE_REMEDY = (
    "The radio queues samples, or the switch moves late, so values belong to other antennas. Raise wiring.settle_s. "
    "If that does not help, the driver must drop that many blocks in each read."
)


def check_freshness(bench: Bench, first: Survey, rng: np.random.Generator) -> Finding:
    """Step through a few ports of one receiver, read each several times, and count the reads that show the last."""
    receivers = bench.rig.wiring.receivers
    chosen = np.sort(rng.permutation(np.flatnonzero(receivers == np.bincount(receivers).argmax()))[:_MOST_PORTS])
    rig = replace(bench.rig, wiring=bench.rig.wiring.subset(chosen))
    order = rig.wiring.states
    raw = bench.visit(np.repeat(order, READS))
    sweeps = (demodulate(raw[read::READS], order, rig, bench.full_counts) for read in range(READS))
    values = np.array([first.on_best_tone(sweep.values) for sweep in sweeps])
    before, steps = values[-1, :-1], abs(np.diff(values[-1]))
    unlike = steps > _UNLIKE_DEVIATIONS * math.sqrt(2 * first.noise_var)
    if not unlike.any():
        return Finding("fresh blocks", None, "no two ports differ enough to tell")
    is_old = abs(values[:, 1:] - before) < _OLD_WITHIN * steps
    # A stale queue shows at every step, so the lower of two middle counts will do.
    if old := int(np.quantile(is_old.sum(axis=0)[unlike], 0.5, method="lower")):
        return Finding(
            "fresh blocks", False, f"{old} of {READS} blocks after a switch are the old port's", STALE_REMEDY
        )
    return Finding("fresh blocks", True, f"none of {READS} blocks after a switch is the old port's")
