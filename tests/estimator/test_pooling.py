import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from estimator import Array, InputError, Snapshot
from estimator.pooling import pool
from tests.estimator.paper.scenes import noise

ARRAY = Array.half_wavelength(10, 20, 28e9)
ALL = np.arange(ARRAY.size)


def sweeps_of(channel, count, noise_var, rng, *, turn=True, choose=lambda: ALL, **fields):
    for number in range(count):
        antennas, phase = choose(), np.exp(2j * np.pi * rng.random()) if turn and number else 1
        values = phase * channel[antennas] + noise(rng, channel[antennas].shape, noise_var)
        yield Snapshot(ARRAY, antennas, values, 28e9, **({"noise_var": noise_var} | fields))


def error_over_stated(pooled, channel):
    """Up to one phase, which the first sweep's noise blurs."""
    values, true = pooled.values, channel[pooled.antennas]
    match = np.vdot(values, true)
    assert abs(np.angle(match)) < 0.5
    relative = 1 if pooled.relative_noise is None else pooled.relative_noise
    stated = (pooled.noise_var or pooled.learned_noise_var) * relative
    return np.nanmean(abs(values * match / abs(match) - true) ** 2 / stated)


@pytest.mark.parametrize(("count", "known"), [(64, True), (64, False), (700, True)])
def test_weak_sweeps_at_phases_of_their_own_add_up(count, known):
    rng = np.random.default_rng(0)
    channel = noise(rng, ARRAY.size)
    pooled = pool(sweeps_of(channel, count, 3.0, rng) if known else _blind(sweeps_of(channel, count, 3.0, rng)))
    assert (pooled.noise_var if known else pooled.learned_noise_var) == pytest.approx(3 / count, rel=0.06)
    assert (pooled.noise_var is not None, pooled.antennas is ALL, pooled.relative_noise) == (known, True, None)
    assert error_over_stated(pooled, channel) == pytest.approx(1, abs=0.2)


def _blind(snapshots):
    return (replace(each, noise_var=None) for each in snapshots)


@pytest.mark.parametrize(("size", "turn"), [(3, False), (60, False), (60, True)])
def test_other_antennas_in_each_sweep(size, turn):
    rng = np.random.default_rng(0)
    channel = noise(rng, ARRAY.size)
    pooled = pool(sweeps_of(channel, 30, 0.01, rng, turn=turn, choose=lambda: np.sort(rng.choice(ALL, size, False))))
    assert len(pooled.antennas) > min(20 * size, 190)
    assert error_over_stated(pooled, channel) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("antennas", [2, 4, 50])
def test_noise_alone_is_not_lined_up_into_a_signal(antennas, known):
    sweeps = list(sweeps_of(np.zeros(ARRAY.size), 400, 1.0, np.random.default_rng(0), choose=lambda: ALL[:antennas]))
    pooled = pool(sweeps if known else _blind(sweeps))
    assert pooled.values == pytest.approx(np.mean([each.values for each in sweeps], axis=0))


def test_a_faint_signal_keeps_one_sweeps_amplitude():
    channel = np.full(ARRAY.size, 0.7)
    pooled = pool(sweeps_of(channel, 2000, 1.0, np.random.default_rng(0), choose=lambda: ALL[:4]))
    assert abs(pooled.values) == pytest.approx(0.7, rel=0.1)


def test_tones_beams_gaps_and_unequal_noise():
    rng, tones = np.random.default_rng(0), np.arange(30) * 1e6
    readings, weights = noise(rng, (12, 30)), noise(rng, (12, ARRAY.size))

    def sweep(noise_var, phase):
        values = phase * readings + noise(rng, readings.shape, noise_var)
        values[rng.random(values.shape) < 0.2] = values[5] = np.nan
        return Snapshot(ARRAY, ALL, values, 28e9, noise_var, None, tones, weights.copy(), excluded=(7,))

    pooled = pool(sweep(10.0 ** -(number % 3), 1j**number) for number in range(12))
    assert (pooled.antennas is ALL, pooled.excluded) == (True, (7,))
    assert np.flatnonzero(~pooled.measured).tolist() == [5]
    errors = abs(pooled.values * np.exp(1j * np.angle(np.nansum(pooled.values.conj() * readings))) - readings) ** 2
    assert np.nanmean(errors / pooled.relative_noise) == pytest.approx(pooled.noise_var, rel=0.2)
    assert pooled.noise_var < 0.01 / 3


def test_memory_does_not_grow_with_the_sweeps():
    def peak(count):
        tracemalloc.start()
        pool(sweeps_of(np.ones(ARRAY.size), count, 1.0, np.random.default_rng(0)))
        return (tracemalloc.get_traced_memory()[1], tracemalloc.stop())[0]

    peak(2)
    assert peak(900) < 1.2 * peak(300)


def test_what_cannot_be_pooled():
    one = Snapshot(ARRAY, ALL, np.ones(ARRAY.size, complex), 28e9)
    assert pool([one]) is one
    assert not pool([one.without(ALL)] * 3).measured.any()
    with_tones = replace(one, values=one.values[:, None], tone_offsets_hz=np.zeros(1))
    for sweeps, words in (
        ([], "no sweep"),
        ([one, replace(one, carrier_hz=27e9)], "27 GHz"),
        ([one, with_tones], "tones"),
    ):
        with pytest.raises(InputError, match=words):
            pool(sweeps)
