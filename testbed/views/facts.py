"""Short phrases about a run, which the live view and the summaries share."""

import math
from collections.abc import Iterable

import numpy as np

from calib.calibration import Calibration
from calib.sightings import name_some
from estimator import Array, Estimate
from estimator.arrays import IntArray
from testbed.sweep import Flag, Header, Sweep
from testbed.wording import counted as counted


def quality(estimate: Estimate) -> list[str]:
    """The SNR and the explained share."""
    snapshot = estimate.snapshot
    usable = np.isfinite(snapshot.values)
    powers = abs(snapshot.values.astype(complex)) ** 2
    if snapshot.relative_noise is not None:
        powers = powers / snapshot.relative_noise
    return [snr(float(powers[usable].mean()), estimate.noise_var), f"explained {estimate.explained:.1%}"]


def snr(mean_power: float, noise_var: float) -> str:
    """From the power of signal and noise together."""
    if not 0 < 1.001 * noise_var < mean_power:
        return "SNR unknown"
    return f"SNR {10 * math.log10(mean_power / noise_var - 1):z.1f} dB"


def rate(sweeps_per_s: float | None) -> list[str]:
    return [f"{sweeps_per_s:,.{0 if sweeps_per_s > 20 else 1}f} sweeps/s"] if sweeps_per_s else []


def calibration_in_use(calibration: Calibration | None) -> str:
    return calibration.describe() if calibration else "none"


def antenna_faults(header: Header, sweep: Sweep | None, calibration: Calibration | None) -> list[str]:
    """The antennas that are left out of the fit, by cause."""
    flags = np.zeros(len(header.antennas), int) if sweep is None or sweep.flags is None else sweep.flags
    causes = {
        "clipped": header.antennas[flags & Flag.CLIPPED > 0],
        "without pilot": header.antennas[flags & Flag.PILOT_LOST > 0],
        "dead": np.intersect1d(header.antennas, calibration.dead if calibration else []).astype(int),
    }
    return [f"{len(each)} {cause}: {_named(header.array, each)}" for cause, each in causes.items() if len(each)]


def joined(phrases: Iterable[str]) -> str:
    return ", ".join(phrases)


def _named(array: Array, antennas: IntArray) -> str:
    return name_some([f"r{antenna // array.cols}c{antenna % array.cols}" for antenna in antennas.tolist()], 3)
