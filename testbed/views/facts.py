"""Short phrases about a run, which the live view and the summaries share."""

import math
from collections.abc import Iterable

import numpy as np

from calib.calibration import Calibration
from calib.naming import name_some
from estimator import Array, Estimate
from estimator.arrays import IntArray
from testbed.sweep import Flag, Header, Sweep
from testbed.wording import counted as counted

_LEAST_SHOWN = 0.0005  # of the power: less would show as 0.0%


def quality(estimate: Estimate) -> list[str]:
    """The SNR, and the shares of the power that are in the paths and scattered."""
    snapshot = estimate.snapshot
    usable = np.isfinite(snapshot.values)
    powers = abs(snapshot.values.astype(complex)) ** 2
    if snapshot.relative_noise is not None:
        powers = (powers.T / snapshot.relative_noise.T).T
    phrases = [snr(float(powers[usable].mean()), estimate.noise_var), f"explained {estimate.explained:.1%}"]
    return phrases + [f"scattered {estimate.scattered:.1%}"] * (estimate.scattered >= _LEAST_SHOWN)


def snr(mean_power: float, noise_var: float) -> str:
    """From the power of signal and noise together."""
    if not 0 < 1.001 * noise_var < mean_power:
        return "SNR unknown"
    return f"SNR {10 * math.log10(mean_power / noise_var - 1):z.1f} dB"


def rate(sweeps_per_s: float | None) -> list[str]:
    return [f"{sweeps_per_s:,.{0 if sweeps_per_s > 20 else 1}f} sweeps/s"] if sweeps_per_s else []


def calibration_in_use(calibration: Calibration | None) -> str:
    return calibration.describe() if calibration else "none"


def antenna_faults(
    header: Header, sweep: Sweep | None, calibration: Calibration | None, estimate: Estimate | None = None
) -> list[str]:
    """The antennas or beams that are left out of the fit, by cause."""
    flags = np.zeros(header.readings, int) if sweep is None or sweep.flags is None else sweep.flags

    def flagged(flag: int) -> list[str]:
        return reading_names(header, np.flatnonzero(flags & flag))

    excluded, left_out = (estimate.snapshot.excluded, estimate.left_out) if estimate else ((), ())
    causes = {
        "clipped": flagged(Flag.CLIPPED),
        "without pilot": flagged(Flag.PILOT_LOST),
        "dead": antenna_names(header.array, np.intersect1d(header.antennas, calibration.dead if calibration else [])),
        "faulty": antenna_names(header.array, np.setdiff1d(left_out, excluded)),
        "excluded": antenna_names(header.array, excluded),
    }
    return [f"{len(names)} {cause}: {name_some(names, 3)}" for cause, names in causes.items() if names]


def reading_names(header: Header, readings: IntArray | slice = slice(None)) -> list[str]:
    if header.weights is None:
        return antenna_names(header.array, header.antennas[readings])
    return [f"beam {beam}" for beam in np.arange(header.readings)[readings]]


def antenna_names(array: Array, antennas: Iterable[int]) -> list[str]:
    """By row and column on a grid, and else by number."""
    numbers = map(int, antennas)
    return [f"r{each // array.cols}c{each % array.cols}" if array.is_grid else str(each) for each in numbers]


def joined(phrases: Iterable[str]) -> str:
    return ", ".join(phrases)
