"""A few sweeps, summed up for the checks."""

from dataclasses import dataclass, replace

import numpy as np

from estimator.arrays import ComplexArray, FloatArray, IntArray
from testbed.acquisition.bench import Bench
from testbed.acquisition.demodulation import demodulate
from testbed.acquisition.schedule import shuffled_order


@dataclass(frozen=True, eq=False)
class Survey:
    values: ComplexArray  # [sweeps, antennas], NaN where the pilot was lost
    flags: IntArray  # [sweeps, antennas]
    reference_snr: float  # the median
    noise_var: float
    pilot_hz: float
    peaks: FloatArray  # [receivers], as shares of full scale

    @property
    def means(self) -> ComplexArray:
        """[antennas], and 0 for one that never had a value."""
        return np.nansum(self.values, axis=0) / np.maximum(np.isfinite(self.values).sum(axis=0), 1)

    @property
    def powers(self) -> FloatArray:
        """Of the pilot at each antenna, less the noise. Unlike `means`, it does not need a steady phase."""
        heard = np.maximum(np.isfinite(self.values).sum(axis=0), 1)
        return np.nansum(abs(self.values) ** 2, axis=0) / heard - self.noise_var


def survey(bench: Bench, sweeps: int, rng: np.random.Generator, only: IntArray | None = None) -> Survey:
    """Sweep all selected antennas, or `only` those at these places in the selection."""
    rig = bench.rig if only is None else replace(bench.rig, wiring=bench.rig.wiring.subset(only))
    results, peaks = [], []
    for _ in range(sweeps):
        order = shuffled_order(rig.wiring, rng)
        raw = bench.visit(order)
        results.append(demodulate(raw, order, rig, bench.full_counts))
        peaks.append(abs(raw[:, :, -rig.tables.radio.samples :].astype(np.float32)).max(axis=(0, 2, 3)))
    return Survey(
        np.array([each.values for each in results]),
        np.array([each.flags for each in results]),
        float(np.median([each.reference_snr for each in results])),
        float(np.median([each.noise_var for each in results if each.noise_var is not None] or [np.nan])),
        float(np.median([each.pilot_hz for each in results])),
        np.max(peaks, axis=0) / bench.full_counts,
    )
