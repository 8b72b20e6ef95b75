"""One contract for every kind of measurement: any antennas, tones and beams, alone or together."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from estimator import Array, ChannelPath, Snapshot, make_method
from estimator.bounds.physical import physical_bound
from tests.estimator.joint.scenes import joint, kinds, ring, waves
from tests.estimator.paper.scenes import CARRIER_HZ, WAVELENGTH_M, noise

RNG = np.random.default_rng
NOISE_VAR = 0.01


@dataclass(frozen=True)
class Sounder:
    array: Array
    tones_hz: np.ndarray | None = None
    beams: int = 0
    azimuths_deg: tuple = (40, 140)
    elevations_deg: tuple = (-30, 30)

    def __post_init__(self):
        weights = 1j ** RNG(0).integers(4, size=(self.beams, self.array.size)) / self.array.size**0.5
        object.__setattr__(self, "weights", weights if self.beams else None)

    def draw(self, rng):
        """Two paths, a third of the sky apart."""
        (low, high), wide = self.azimuths_deg, self.tones_hz is not None
        azimuths = low + (high - low) * (rng.uniform(0, 1 / 3, 2) + np.array([0, 2 / 3]))
        delays = rng.uniform(0, 3 / np.ptp(self.tones_hz), 2) if wide else (None, None)
        angles = np.radians([rng.uniform(*self.elevations_deg, 2), azimuths]).T
        gains = np.array([1, 0.6]) * np.exp(2j * np.pi * rng.random(2))
        ranges_m = (10 * np.ptp(self.array.points()), np.inf)
        return [ChannelPath(*a, r, g, delay_s=d) for a, r, g, d in zip(angles, ranges_m, gains, delays, strict=True)]

    def channel(self, paths):
        if self.tones_hz is None:
            return waves(self.array.points(), np.zeros(1), paths)[:, 0]
        return waves(self.array.points(), self.tones_hz, paths)

    def snapshot(self, rng, paths):
        readings = self.weights @ self.channel(paths) if self.beams else self.channel(paths)
        values, antennas = readings + noise(rng, readings.shape, NOISE_VAR), np.arange(self.array.size)
        return Snapshot(self.array, antennas, values, CARRIER_HZ, NOISE_VAR, None, self.tones_hz, self.weights)


def grid(rows, cols):
    return Array.half_wavelength(rows, cols, CARRIER_HZ)


def free(points_in_wavelengths):
    return Array.from_positions(points_in_wavelengths * WAVELENGTH_M)


EVEN = (np.arange(12) - 5.5) * 5e6
DRUM = free(np.concatenate([ring(8, 0.6, z) for z in (-0.5, 0, 0.5)]))
TILTED = free(grid(4, 6).points() / WAVELENGTH_M @ [[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]])
SOUNDERS = {
    "tones": Sounder(grid(4, 6), EVEN),
    "tones with gaps, off the carrier": Sounder(grid(4, 6), 1e6 * np.array([40.0, 3, 4, 6, 10, 17, 18, 29, 33])),
    "tones that share no step": Sounder(grid(4, 6), RNG(0).uniform(-5e7, 5e7, 12)),
    "a band of half the carrier": Sounder(grid(4, 12), np.linspace(-7e9, 7e9, 24)),
    "a level ring": Sounder(free(ring(16, 1.2)), azimuths_deg=(0, 360), elevations_deg=(25, 50)),
    "a turned plane": Sounder(TILTED, azimuths_deg=(80, 170)),
    "a cloud": Sounder(free(RNG(1).normal(size=(30, 3))), azimuths_deg=(0, 360)),
    "beams": Sounder(grid(6, 8), beams=24),
    "more beams than antennas": Sounder(grid(4, 6), beams=60),
    "a drum with tones and beams": Sounder(DRUM, EVEN, beams=12, azimuths_deg=(0, 360)),
}
each_sounder = pytest.mark.parametrize("sounder", SOUNDERS.values(), ids=SOUNDERS)


@each_sounder
def test_the_error_is_at_the_bound_and_the_deviations_are_true(sounder):
    rng, ratios, scores = RNG(2), [], []
    for _ in range(40):
        paths = sounder.draw(rng)
        snapshot, channel = sounder.snapshot(rng, paths), sounder.channel(paths)
        found, front = joint(snapshot), {"tone_offsets_hz": sounder.tones_hz, "weights": sounder.weights}
        bound = physical_bound(paths, sounder.array, CARRIER_HZ, snapshot.antennas, NOISE_VAR, **front).channel_nmse
        ratios.append(np.mean(abs(found.channel().ravel() - channel.ravel()) ** 2) / np.mean(abs(channel) ** 2) / bound)
        for true, path in zip(paths, found.paths[:2], strict=True):
            scores.append(np.angle(np.exp(1j * (path.azimuth_rad - true.azimuth_rad))) / path.azimuth_std_rad)
            scores += [] if path.delay_s is None else [(path.delay_s - true.delay_s) / path.delay_std_s]
    assert 0.6 < np.median(ratios) < 1.2 and 0.75 < np.std(scores) < 1.25


@each_sounder
def test_the_false_alarm_rate_is_the_one_that_was_set(sounder):
    rng, silence = RNG(3), [ChannelPath(0, 1, gain=0)]
    alarms = [bool(joint(sounder.snapshot(rng, silence), false_alarm_rate=0.2).paths) for _ in range(150)]
    assert 0.05 < np.mean(alarms) < 0.29


@each_sounder
def test_tracking_keeps_the_ids_through_missing_readings(sounder):
    rng, method = RNG(4), make_method()
    paths = sounder.draw(rng)
    for number in range(20):
        moved = [replace(each, azimuth_rad=each.azimuth_rad + 0.004 * number) for each in paths]
        snapshot = sounder.snapshot(rng, moved)
        snapshot.values[rng.random(snapshot.values.shape) < 0.03] = np.nan
        found = method.estimate(snapshot).paths[:2]
        assert [(path.id, path.angle_to(true) < 0.1) for path, true in zip(found, moved, strict=True)] == [
            (1, True),
            (2, True),
        ]


def test_paths_from_one_direction_are_told_apart_by_delay_and_keep_their_ids():
    sounder, rng, method = SOUNDERS["tones"], RNG(5), make_method()
    for late_gain in np.linspace(0.5, 1.5, 6):
        paths = [ChannelPath(0.1, 1.2, delay_s=10e-9), ChannelPath(0.1, 1.2, gain=late_gain, delay_s=70e-9)]
        found = {path.id: path.delay_s for path in method.estimate(sounder.snapshot(rng, paths)).paths}
        assert found == pytest.approx({1: 10e-9, 2: 70e-9}, abs=1e-9)


@pytest.mark.parametrize(("delay_ns", "reported_ns"), [(-20, -20), (170, 170), (180, -20), (230, 30)])
def test_a_delay_is_reported_within_the_period_and_the_gain_goes_with_it(delay_ns, reported_ns):
    sounder, paths = SOUNDERS["tones"], [ChannelPath(0.1, 1.2, delay_s=delay_ns * 1e-9)]
    (path,) = joint(sounder.snapshot(RNG(6), paths)).paths
    assert path.delay_s * 1e9 == pytest.approx(reported_ns, abs=0.3)
    np.testing.assert_allclose(sounder.channel([path]), sounder.channel(paths), atol=0.05)


def test_a_level_ring_reports_the_upper_half_and_holds_a_low_source_level():
    sounder = SOUNDERS["a level ring"]
    (below,) = joint(sounder.snapshot(RNG(7), [ChannelPath(-0.6, 4.0)])).paths
    assert (below.elevation_rad, below.azimuth_rad) == pytest.approx((0.6, 4.0), abs=0.03)
    (low,) = joint(sounder.snapshot(RNG(7), [ChannelPath(0.02, 4.0, gain=0.3)])).paths
    assert low.elevation_rad == pytest.approx(0, abs=1e-9) and low.elevation_std_rad is None


def test_beams_that_sum_each_column_hide_the_elevation():
    array, weights = grid(4, 8), np.tile(np.eye(8), 4) + 0j
    values = weights @ Sounder(array).channel([ChannelPath(0.1, 1.0)]) + noise(RNG(8), 8, NOISE_VAR)
    found = joint(Snapshot(array, np.arange(32), values, CARRIER_HZ, NOISE_VAR, weights=weights))
    (path,) = found.paths
    assert (path.elevation_rad, path.elevation_std_rad, kinds(found)) == (0, None, set())
    assert np.cos(path.azimuth_rad) == pytest.approx(np.cos(0.1) * np.cos(1.0), abs=0.005)
