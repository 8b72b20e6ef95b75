from dataclasses import replace

import numpy as np
import pytest

from estimator import Array, ChannelPath, InputError, Options, Snapshot, channel_of, make_method
from estimator.bounds.physical import physical_bound
from estimator.steering import nmse
from tests.estimator.paper.scenes import noise

CARRIER_HZ = 3e9
TURNS = np.arange(16) * np.pi / 8
RING = 0.12 * np.c_[np.cos(TURNS), np.sin(TURNS), 0 * TURNS]
ARRAYS = {
    "grid": Array.half_wavelength(6, 20, CARRIER_HZ),
    "line": Array.half_wavelength(1, 32, CARRIER_HZ),
    "ring": Array.from_positions(RING),
    "drum": Array.from_positions(np.vstack([RING + np.array([0, 0, z]) for z in (0, 0.05, 0.1)])),
}
PATHS = [ChannelPath(0.5, 1.0, 1.5, 1j, delay_s=210e-9), ChannelPath(0.2, 2.2, gain=0.5, delay_s=-20e-9)]


def snapshot_of(array, tones=None, noise_var=1e-3, seed=0):
    channel = channel_of(PATHS, array, CARRIER_HZ, tone_offsets_hz=tones)
    values = channel + noise(np.random.default_rng(seed), channel.shape, noise_var)
    return Snapshot(array, np.arange(array.size), values, CARRIER_HZ, noise_var, None, tones), channel


@pytest.mark.parametrize("name", ARRAYS)
@pytest.mark.parametrize("tones", [None, 2e6 * np.r_[-8:-1, 2:9]])
@pytest.mark.parametrize("known", [True, False])
def test_well_parted_paths_come_near_the_bound(name, tones, known):
    array, method, errors = ARRAYS[name], make_method("sage"), []
    for seed in range(4):
        snapshot, channel = snapshot_of(array, tones, seed=seed)
        estimate = method.estimate(snapshot if known else replace(snapshot, noise_var=None))
        errors.append(nmse(estimate.channel().reshape(channel.shape), channel))
    bound = physical_bound(PATHS, array, CARRIER_HZ, snapshot.antennas, 1e-3, tone_offsets_hz=tones)
    assert np.mean(errors) < 2 * bound.channel_nmse
    delays = [None, None] if tones is None else pytest.approx([210e-9, -20e-9], abs=1e-9)
    assert [path.delay_s for path in estimate.paths] == delays
    assert estimate.explained > 0.99


def test_gaps_noisy_and_excluded_antennas_at_any_scale():
    snapshot, channel = snapshot_of(ARRAYS["grid"], np.arange(8) * 2e6)
    values, relative = snapshot.values.copy(), np.ones(120)
    values[3, 2], values[9], values[11], relative[11] = np.nan, 99, 99, 1e9
    spoilt = replace(snapshot, values=values * 1e-9, noise_var=1e-21, relative_noise=relative).without([9])
    estimate = make_method("sage").estimate(spoilt)
    assert nmse(estimate.channel().reshape(channel.shape) * 1e9, channel) < 1e-4
    assert estimate.left_out == (9,)


@pytest.mark.parametrize("value", [np.nan, 0])
def test_a_useless_sweep_has_no_paths(value):
    snapshot = snapshot_of(ARRAYS["ring"])[0]
    assert not make_method("sage").estimate(replace(snapshot, values=snapshot.values * value)).paths


def test_options_and_refusals():
    snapshot = snapshot_of(ARRAYS["grid"])[0]
    (path,) = make_method("sage", Options(min_range_m=np.inf, max_paths=1)).estimate(snapshot).paths
    assert path.range_m == np.inf
    with pytest.raises(InputError, match=r"raise --min-range-m"):
        make_method("sage", Options(min_range_m=1e-9)).estimate(snapshot)
    with pytest.raises(InputError, match=r"not beams.*joint"):
        make_method("sage").estimate(replace(snapshot, weights=np.eye(120)))
