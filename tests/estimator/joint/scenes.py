"""Scenes with exact spherical waves, written out again from the distances between points."""

from dataclasses import dataclass

import numpy as np

from estimator import Options, make_method
from tests.estimator.paper import scenes
from tests.estimator.paper.scenes import CARRIER_HZ, WAVELENGTH_M


@dataclass(frozen=True)
class Scene(scenes.Scene):
    noise_var: float = 0.01
    chosen: tuple | None = None  # antenna numbers, in place of the cross

    @property
    def antennas(self):
        return super().antennas if self.chosen is None else np.array(self.chosen)

    def channel(self, gains=None):
        row, col = np.indices(self.shape).reshape(2, -1)
        dz, dx = self.array.spacing_m
        points = np.stack([(col - (self.shape[1] - 1) / 2) * dx, 0 * col, (row - (self.shape[0] - 1) / 2) * dz], 1)
        total = np.zeros(len(points), complex)
        for (el, az, range_m), gain in zip(self.places, self.gains if gains is None else gains, strict=True):
            el, az = np.radians([el, az])
            toward = np.array([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)])
            if np.isinf(range_m):
                total += gain * np.exp(2j * np.pi * points @ toward / WAVELENGTH_M)
            else:
                distance = np.linalg.norm(range_m * toward - points, axis=1)
                total += gain * range_m / distance * np.exp(-2j * np.pi * (distance - range_m) / WAVELENGTH_M)
        return total


def full(shape, **changes):
    return Scene(shape=shape, chosen=tuple(range(shape[0] * shape[1])), **changes)


def drawn(rng, near=2, far=2, range_m=(3.4, 12), **changes):
    count = near + far
    ranges_m = [*rng.uniform(*range_m, near), *[np.inf] * far]
    places = tuple(zip(rng.uniform(-35, 35, count), rng.uniform(40, 140, count), ranges_m, strict=True))
    return Scene(places, tuple(np.exp(2j * np.pi * rng.random(count)) / np.sqrt(count)), **changes)


def kinds(estimate):
    return {warning.partition(":")[0] for warning in estimate.warnings}


def ring(count, radius_m, z_m=0.0):
    turns = 2 * np.pi * np.arange(count) / count
    return np.c_[radius_m * np.cos(turns), radius_m * np.sin(turns), np.full(count, z_m)]


def waves(points, tones_hz, paths):
    """[antennas, tones]: the sum of these ChannelPaths, from each antenna's distance to each source."""
    total = 0
    for path in paths:
        el, az, range_m = path.elevation_rad, path.azimuth_rad, min(path.range_m, 1e6)
        source = range_m * np.array([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)])
        distance = np.linalg.norm(source - points, axis=1)[:, None]
        turns = (CARRIER_HZ + tones_hz) * (distance - range_m) / 299_792_458 + tones_hz * (path.delay_s or 0)
        total = total + path.gain * range_m / distance * np.exp(-2j * np.pi * turns)
    return total


def joint(snapshot, **options):
    return make_method("joint", Options(independent=True, **options)).estimate(snapshot)
