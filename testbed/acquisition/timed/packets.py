"""Packets with one sample to a slot, as a Bluetooth receiver gives them for direction finding."""

import numpy as np

from drivers.switches.settings import TimedSettings
from estimator import InputError
from estimator.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from testbed.acquisition.demodulated import Demodulated
from testbed.acquisition.mirroring import mirror_doubts
from testbed.rig import Rig
from testbed.sweep import Flag

_REFERENCE_STEP_S = 1e-6
_STEPS_IN_A_PEAK = 8
_SHARED_ALIAS_LEAD = 8.0  # in log-likelihood: a packet leaves the alias of the others only on this much evidence
_FAINTEST_SNR = 4.0  # of one sample, noise included


def demodulate_packets(packets: ComplexArray, rig: Rig, switch: TimedSettings, clip_level: float) -> list[Demodulated]:
    """A sweep for each of [packets, samples], at the frequency that makes each port's samples most alike."""
    times_s, ports = _slots(switch, packets.shape[1])
    visits = ports[:, None] == rig.wiring.states
    counts = visits.sum(axis=0)
    if (spare := int(counts.sum() - np.count_nonzero(counts))) < 2:
        raise InputError(f"in a packet of {len(ports)} samples, too few ports come twice for its frequency to be found")
    samples = packets.conj() if rig.tables.radio.inverted else packets
    frequencies_hz = _frequencies(samples, times_s, visits, rig, switch)
    steady = samples * np.exp(-2j * np.pi * np.outer(frequencies_hz, times_s))
    means = steady @ (visits / np.maximum(counts, 1))
    left = np.sum(abs(steady - means @ visits.T)[:, visits.any(axis=1)] ** 2, axis=1) / (spare - 0.5) + 1e-30
    snr = np.mean(abs(means[:, counts > 0]) ** 2, axis=1) / left
    values = np.where(counts > 0, means * np.exp(-1j * np.angle(means[:, [counts.argmax()]])), np.nan)
    clipped = (np.maximum(abs(packets.real), abs(packets.imag)) >= clip_level) @ visits
    flags = (Flag.CLIPPED * clipped | Flag.PILOT_LOST * (snr < _FAINTEST_SNR)[:, None]).astype(np.uint8)
    pilots_hz = frequencies_hz * (-1 if rig.tables.radio.inverted else 1)
    doubts = mirror_doubts(float(np.median(pilots_hz)), rig) if switch.reference_count else ()
    noise_vars = left * (np.mean(1 / counts[counts > 0]) + _turn_variance(abs(means) ** 2, times_s, visits))
    return [
        Demodulated(
            values[row], float(noise_vars[row]), flags[row], pilots_hz[row], means[row, :, None], snr[[row]], doubts
        )
        for row in range(len(packets))
    ]


def _turn_variance(powers: FloatArray, times_s: FloatArray, visits: BoolArray) -> FloatArray:
    """What the frequency's own error adds to a value's variance, for unit noise. [packets, ports] -> [packets]."""
    counts = visits.sum(axis=0)
    middles_s = times_s @ visits / np.maximum(counts, 1)
    information = 2 * powers @ (times_s**2 @ visits - counts * middles_s**2) + 1e-60
    lags_s = middles_s - middles_s[counts > 0].mean()
    return powers @ lags_s**2 / np.count_nonzero(counts) / information


def _slots(switch: TimedSettings, samples: int) -> tuple[FloatArray, IntArray]:
    """Each sample's time and port. Any reference samples come 1 us apart, and count as the first dwell."""
    extra, numbers = max(switch.reference_count - 1, 0), np.arange(samples)
    dwells = np.maximum(numbers - extra, 0)
    times_s = _REFERENCE_STEP_S * np.minimum(numbers, extra) + switch.dwell_s * dwells
    return times_s, np.take(switch.sequence, dwells, mode="wrap")


def _frequencies(
    samples: ComplexArray, times_s: FloatArray, visits: BoolArray, rig: Rig, switch: TimedSettings
) -> FloatArray:
    """The revisits make many sharp peaks. The reference samples choose among them, with the other packets' help."""
    nominal_hz, step_hz = rig.setup.pilot_offset_hz, 1 / (_STEPS_IN_A_PEAK * times_s[-1])
    # Reference samples show a whole megahertz, which is placed so that it also holds a mirrored tone, and the 2M PHY's.
    reach_hz = 0.5 / (_REFERENCE_STEP_S if switch.reference_count > 1 else switch.dwell_s)
    centre_hz = nominal_hz - np.clip(nominal_hz, -reach_hz, reach_hz) / 2 * (switch.reference_count > 1)
    grid_hz = centre_hz + np.arange(-reach_hz, reach_hz, step_hz)
    turning = np.exp(-2j * np.pi * np.outer(times_s, grid_hz))
    repeated = [own for own in visits.T if own.sum() > 1]
    fits = sum(abs(samples[:, own] @ turning[own]) ** 2 / own.sum() for own in repeated)
    assert isinstance(fits, np.ndarray)
    before, at, after = fits[:, :-2], fits[:, 1:-1], fits[:, 2:]
    is_peak = (at > before) & (at >= after)
    vertex = (after - before) / np.where(is_peak, 2 * (2 * at - before - after), np.inf)
    peaks_hz = grid_hz[1:-1] + step_hz * vertex
    heights = np.where(is_peak, at + vertex * (after - before) / 4, 0)
    heights *= 1 - 1e-3 * abs(peaks_hz - nominal_hz) * switch.dwell_s * len(switch.sequence) * (
        not switch.reference_count
    )
    rows, used = np.arange(len(samples)), np.any(repeated, axis=0)
    left = np.sum(abs(samples[:, used]) ** 2, axis=1) - heights.max(axis=1)
    noise_var = max(float(np.median(left)), 0) / (used.sum() - len(repeated))
    shared_hz = np.quantile(peaks_hz[rows, heights.argmax(axis=1)], 0.5, method="lower")
    is_shared = abs(peaks_hz - shared_hz) < 0.5 / (switch.dwell_s * len(switch.sequence))
    return peaks_hz[rows, (heights + _SHARED_ALIAS_LEAD * noise_var * (is_shared & is_peak)).argmax(axis=1)]
