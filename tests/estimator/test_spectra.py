"""The pictures' spectra, against their formula written out again."""

from dataclasses import replace

import numpy as np
import pytest

from estimator import ChannelPath, Estimate, Snapshot
from estimator.spectra import angle_axes, angle_delay_map, angle_spectrum, delay_profile, with_gaps_filled
from estimator.steering import spherical

TURNS = np.arange(12) * np.pi / 6
RING = 0.1 * np.stack([np.cos(TURNS), np.sin(TURNS), np.zeros(12)], axis=1)
TONES = np.delete(np.arange(-16, 16), [3, 20]) * 5e6
WEIGHTS = np.random.default_rng(0).normal(size=(20, 4, 8, 2)) @ [1, 1j]
RIGS = {
    "grid": ((4, 8), {"spacing_m": (0.05, 0.04)}),
    "ring": ((12,), {"positions_m": RING}),
    "beams": ((20,), {"spacing_m": (0.05, 0.04), "weights": WEIGHTS}),
}


def estimate_of(rig, paths, tones=None):
    """The paths are given, not fitted."""
    shape, keys = RIGS[rig]
    blank = Snapshot.from_grid(np.ones(shape + np.shape(tones)), 3e9, tone_offsets_hz=tones, **keys)
    return Estimate(replace(blank, values=blank.readings_of(paths)), "given", spherical, tuple(paths), 0, 1)


@pytest.mark.parametrize("rig", RIGS)
def test_far_away_it_is_the_match_over_the_norm_of_the_response(rig):
    estimate = estimate_of(rig, [ChannelPath(0.3, 1.0), ChannelPath(0.1, 2.2, gain=0.5j)])
    snapshot, elevations, azimuths = estimate.snapshot, np.linspace(0, 1, 5), np.linspace(0.2, 3, 9)
    waves = np.array([[snapshot.readings_of([ChannelPath(el, az)]) for az in azimuths] for el in elevations])
    expected = abs(waves.conj() @ snapshot.values) ** 2 / np.sum(abs(waves) ** 2, axis=-1)
    np.testing.assert_allclose(angle_spectrum(estimate, elevations, azimuths), expected / expected.max(), atol=0.02)


@pytest.mark.parametrize(("rig", "azimuth_deg"), [("grid", 60), ("ring", 200), ("ring", -40), ("beams", 115)])
def test_a_near_late_path_peaks_at_its_place_in_every_picture(rig, azimuth_deg):
    path = ChannelPath(np.radians(30), np.radians(azimuth_deg % 360), 0.5, delay_s=61e-9)
    estimate = estimate_of(rig, [path], TONES)
    elevations, azimuths = angle_axes(estimate.snapshot)
    power = angle_spectrum(estimate, elevations, azimuths)
    row, col = np.unravel_index(power.argmax(), power.shape)
    assert np.degrees([elevations[row], azimuths[col]]) == pytest.approx((30, azimuth_deg), abs=1.5)
    delays_s, power = angle_delay_map(estimate, azimuths)
    row, col = np.unravel_index(power.argmax(), power.shape)
    assert (delays_s[row] * 1e9, np.degrees(azimuths[col])) == pytest.approx((61, azimuth_deg), abs=1.5)


def test_the_profile_spans_one_period_and_shows_a_weak_echo_at_its_level():
    paths = [ChannelPath(0, 1.5, delay_s=-10e-9), ChannelPath(0, 1.5, gain=0.1, delay_s=120e-9)]
    delays_s, power = delay_profile(estimate_of("grid", paths, np.arange(-16, 16) * 5e6).snapshot)
    assert delays_s[[0, -1, power.argmax()]] == pytest.approx([-25e-9, 175e-9, -10e-9], abs=1e-9)
    assert np.interp(120e-9, delays_s, power) == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize("rig", RIGS)
def test_a_gap_at_the_carrier_does_not_hide_an_echo_that_the_fit_missed(rig):
    paths = [ChannelPath(0, 1.5, delay_s=10e-9), ChannelPath(0, 1.5, gain=0.03, delay_s=120e-9)]
    estimate = replace(estimate_of(rig, paths, np.delete(np.arange(-24, 25), 24)[::-1] * 5e6), paths=paths[:1])
    delays_s, power = delay_profile(with_gaps_filled(estimate).snapshot)
    between, echo = np.interp([70e-9, 120e-9], delays_s, power)
    assert between < 1e-5 and echo == pytest.approx(0.03**2, rel=0.15)
