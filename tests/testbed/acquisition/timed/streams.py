"""What one receiver hears behind a timed switch, written out sample by sample with no code of the product."""

import numpy as np

from testbed.acquisition.timed.stream import Stream, cycles_of
from tests.rigs import rig_with

UNEVEN = [-1, 0, 1, 2, 3, 0, 4, 5, 0, 6, 7, 8, 9, 0, 10, 11, 12, 0, 13, 14, 15, 0]
SHUFFLED = [9, 2, 14, 5, 0, 11, 7, 12, 3, 8, 15, 4, 10, 1, 6, 13]


def timed_rig(sequence=UNEVEN, dwell_s=50e-6, rate_hz=2e6, settle_s=2e-6, switch=(), **changes):
    switch = {"kind": "timed", "ports": 16, "dwell_s": dwell_s, "sequence": sequence} | dict(switch)
    radio = {"sample_rate_hz": rate_hz} | changes.pop("radio", {})
    return rig_with("pluto-timed-4x4", switch=[switch], radio=radio, wiring={"settle_s": settle_s}, **changes)


def scene(rng, count=16):
    return 0.2 * rng.uniform(0.7, 1.3, count) * np.exp(2j * np.pi * rng.random(count))


def samples_of(rig, values, cycles, rng, *, ppm=40.0, offset_hz=31e3, snr_db=10.0, linewidth_hz=0.0, start=None):
    """`snr_db` is that of one sample. A marked stream starts anywhere. Each edge rings for the rig's settling time."""
    switch, rate_hz = rig.tables.switch[0], rig.setup.sample_rate_hz
    sequence, dwell = np.array(switch.sequence), switch.dwell_s * rate_hz
    start = rng.random() * len(sequence) * (-1 in sequence) if start is None else start
    time_s = np.arange(round(cycles * len(sequence) * dwell / (1 + ppm * 1e-6))) / rate_hz
    number, into = np.divmod(start + time_s / switch.dwell_s * (1 + ppm * 1e-6), 1)
    heard = np.r_[values, 0][sequence[number.astype(int) % len(sequence)]]
    heard = np.where(into * switch.dwell_s < 0.8 * rig.tables.wiring.settle_s, 0.5j * heard, heard)
    wander = np.cumsum(rng.normal(0, np.sqrt(2 * np.pi * linewidth_hz / rate_hz), len(time_s)))
    phase = 2 * np.pi * (rig.setup.pilot_offset_hz + offset_hz) * time_s + wander + rng.uniform(0, 7)
    noise = 0.2 * 10 ** (-snr_db / 20) * (rng.normal(0, np.sqrt(0.5), (len(time_s), 2)) @ [1, 1j])
    return (heard * np.exp(1j * phase) + noise + (0.05 - 0.03j)).astype(np.complex64)


def heard_in(samples, rig):
    stream = Stream(lambda first, count: samples[first : first + count].copy(), len(samples), rig.setup.sample_rate_hz)
    return list(cycles_of(stream, rig, rig.cycle))


def errors_of(measured, values):
    """Less each sweep's common phase, which nothing measures. [sweeps, antennas]."""
    measured = np.array(measured)
    return measured * np.exp(-1j * np.angle(measured @ values.conj()))[:, None] - values
