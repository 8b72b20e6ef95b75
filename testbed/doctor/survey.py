"""A few sweeps, summed up for the checks."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from estimator import RunError
from estimator.arrays import ComplexArray, FloatArray, IntArray
from testbed.acquisition.bench import Bench
from testbed.acquisition.demodulated import Demodulated
from testbed.acquisition.demodulation import demodulate
from testbed.acquisition.schedule import shuffled_order
from testbed.acquisition.timed.stream import NO_CYCLE, cycles_of
from testbed.rig import Rig


@dataclass(frozen=True, eq=False)
class Survey:
    values: ComplexArray  # [sweeps, readings, tones] of the strongest user, NaN where the pilot was lost
    flags: IntArray  # [sweeps, readings]
    reference_snr: float  # the median
    noise_var: float
    pilot_hz: float
    peaks: FloatArray  # [receivers], as shares of full scale
    doubts: tuple[str, ...]  # those of most sweeps
    tones: slice  # which of the pilot's are the strongest user's

    @cached_property
    def means(self) -> ComplexArray:
        """[readings, tones], and 0 for one that never had a value."""
        return _mean(self.values)

    @cached_property
    def tone_powers(self) -> FloatArray:
        """Of the pilot, less the noise. Unlike `means`, it does not need a steady phase. [readings, tones]."""
        return _mean(abs(self.values) ** 2).real - self.noise_var

    @property
    def powers(self) -> FloatArray:
        """[readings]."""
        return self.tone_powers.mean(axis=1)

    @property
    def best_tone(self) -> int:
        return int(self.tone_powers.sum(axis=0).argmax())

    def on_best_tone(self, values: ComplexArray) -> ComplexArray:
        """One value for each reading, from a demodulated sweep."""
        return values.reshape(len(values), -1)[:, self.tones][:, self.best_tone]


def _mean(values: ComplexArray | FloatArray) -> ComplexArray:
    return np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)


def turned_like(values: ComplexArray, model: ComplexArray) -> ComplexArray:
    """Each of [sweeps, readings] with the common phase that brings it nearest to `model`."""
    return values * np.exp(-1j * np.angle(np.nansum(values * model.conj(), axis=1, keepdims=True)))


def survey(bench: Bench, count: int, rng: np.random.Generator) -> Survey:
    results, peaks = zip(*islice(_sweeps(bench, bench.rig, rng), count), strict=True)
    values = np.array([each.values for each in results]).reshape(count, len(results[0].values), -1)
    if not bench.rig.tables.radio.references:  # then each sweep has a phase of its own
        values = turned_like(values[..., 0], values[np.isfinite(values).sum(axis=(1, 2)).argmax(), :, 0])[..., None]
    users = [bench.rig.comb.tones_of(user) for user in range(bench.rig.comb.users)] if bench.rig.comb else [slice(None)]
    tones = max(users, key=lambda own: float(np.nansum(abs(values[..., own]) ** 2)))
    doubts = Counter(doubt for each in results for doubt in each.doubts)
    return Survey(
        values[..., tones],
        np.array([each.flags for each in results]),
        float(np.median([each.reference_snr for each in results])),
        float(np.median([each.noise_var for each in results if each.noise_var is not None] or [np.nan])),
        float(np.median([each.pilot_hz for each in results])),
        np.max(peaks, axis=0),
        tuple(doubt for doubt, times in doubts.items() if 2 * times > count),
        tones,
    )


def measure_again(bench: Bench, first: Survey, only: IntArray, count: int, rng: np.random.Generator) -> ComplexArray:
    """The means, on the first survey's best tone, of the antennas at `only` these places in the selection."""
    if bench.rig.cycle:  # it visits them all in any case
        return turned_like(survey(bench, count, rng).means.T, first.means[:, 0])[0, only]
    rig = replace(bench.rig, wiring=bench.rig.wiring.subset(only))
    return _mean(np.array([first.on_best_tone(each.values) for each, _ in islice(_sweeps(bench, rig, rng), count)]))


def _sweeps(bench: Bench, rig: Rig, rng: np.random.Generator) -> Iterator[tuple[Demodulated, FloatArray]]:
    """Each with its receivers' peaks."""
    while rig.cycle:
        stream = bench.stream()
        peaks = np.full(rig.setup.receivers, abs(stream.read(0, stream.length).view(np.float32)).max())
        if not (cycles := list(cycles_of(stream, rig, rig.cycle))):
            raise RunError(f"the cycle of the switch was lost. {NO_CYCLE}.")
        yield from ((heard.result, peaks) for heard in cycles)
    while True:
        order = shuffled_order(rig.wiring, rng)
        raw = bench.visit(order)
        peaks = abs(raw[:, :, -rig.tables.radio.samples :].astype(np.float32)).max(axis=(0, 2, 3))
        yield demodulate(raw, order, rig, bench.full_counts), peaks / bench.full_counts
