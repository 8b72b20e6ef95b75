"""What the set-up panel keeps of a sweep's raw IQ: the headroom and the spectrum."""

from dataclasses import dataclass

import numpy as np

from estimator.arrays import FloatArray
from testbed.acquisition.counts import full_counts_of
from testbed.sweep import Header, Sweep

_BINS = 256
_MAX_DWELLS = 64  # enough for a smooth spectrum


@dataclass(frozen=True, eq=False)
class Samples:
    headroom_db: FloatArray  # [receivers]: from the largest I or Q in the sweep up to full scale
    offsets_hz: FloatArray  # [bins], from the LO
    levels_dbfs: FloatArray  # [receivers, bins]; a tone that fills the scale is at 0


def samples_of(sweep: Sweep, header: Header) -> Samples | None:
    if sweep.raw is None:
        return None
    full_counts, bins = full_counts_of(header.radio), min(_BINS, sweep.raw.shape[2])
    peaks = np.maximum(sweep.raw.max(axis=(0, 2, 3)), -sweep.raw.min(axis=(0, 2, 3)).astype(float))
    # A dwell's last samples are taken, as the switch has settled by then.
    blocks = sweep.raw[:: 1 + len(sweep.raw) // _MAX_DWELLS, :, -bins:] @ np.array([1, 1j]) / full_counts
    window = np.blackman(bins)
    power = np.mean(abs(np.fft.fft(blocks * window / window.sum())) ** 2, axis=0)
    return Samples(
        20 * np.log10(full_counts / np.maximum(peaks, 1)),
        np.fft.fftshift(np.fft.fftfreq(bins, 1 / header.radio.get("sample_rate_hz", 1))),
        10 * np.log10(np.fft.fftshift(power, axes=1) + 1e-15).astype(np.float32),
    )
