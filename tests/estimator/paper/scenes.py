"""Scenes for the tests of the paper's methods and baselines, from a wave model written out again."""

from dataclasses import dataclass, replace

import numpy as np

from estimator import Array, Snapshot

CARRIER_HZ = 28e9
WAVELENGTH_M = 299_792_458 / CARRIER_HZ


def noise(rng, shape, variance=1.0):
    return np.sqrt(variance / 2) * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def line_of(size, slopes, gains, chirps=0.0):
    n = np.arange(size)[:, None] - (size - 1) / 2
    return np.exp(1j * (n * np.asarray(slopes) - n**2 * np.asarray(chirps))) @ np.asarray(gains, complex)


@dataclass(frozen=True)
class Scene:
    places: tuple = ((-20, 70, 5.0), (8, 110, np.inf), (38, 95, 9.0))  # elevation, azimuth, range
    gains: tuple = (1, 0.7j, -0.5)
    shape: tuple = (15, 155)
    pitch: tuple = (0.5, 0.5)  # wavelengths
    noise_var: float = 1e-3

    @property
    def array(self):
        return Array(*self.shape, tuple(WAVELENGTH_M * each for each in self.pitch))

    @property
    def antennas(self):
        """The centre row and column, and up to 32 more."""
        mask = np.zeros(self.shape, bool)
        mask[self.shape[0] // 2] = mask[:, self.shape[1] // 2] = True
        mask.flat[np.random.default_rng(1).permutation(np.flatnonzero(~mask))[:32]] = True
        return np.flatnonzero(mask)

    def channel(self, gains=None):
        row, col = np.indices(self.shape).reshape(2, -1, 1)
        dz, dx = self.array.spacing_m
        x, z = (col - (self.shape[1] - 1) / 2) * dx, (row - (self.shape[0] - 1) / 2) * dz
        el, az, range_m = np.array(self.places, float).T
        ux, uz = np.cos(np.radians(el)) * np.cos(np.radians(az)), np.sin(np.radians(el))
        waves = np.exp(2j * np.pi / WAVELENGTH_M * (x * ux + z * uz - x**2 * (1 - ux**2) / (2 * range_m)))
        return waves @ np.asarray(self.gains if gains is None else gains, complex)

    def snapshot(self, rng, gains=None):
        antennas = self.antennas
        values = self.channel(gains)[antennas] + noise(rng, len(antennas), self.noise_var)
        return Snapshot(self.array, antennas, values, CARRIER_HZ, self.noise_var)

    def fading(self, rng, sweeps):
        """That many fading sweeps, and then one with the scene's own gains."""
        gains = noise(rng, (len(self.gains), sweeps)) * np.array(self.gains)[:, None]
        last = self.snapshot(rng)
        values = self.channel(gains)[last.antennas].T + noise(rng, (sweeps, len(last.antennas)), self.noise_var)
        return [*(replace(last, values=each) for each in values), last]

    def error_db(self, estimate, scale=1.0):
        channel = self.channel()
        return 10 * np.log10(
            np.mean(abs(estimate.channel().ravel() / scale - channel) ** 2) / np.mean(abs(channel) ** 2)
        )


def without(snapshot, antennas):
    return replace(snapshot, values=np.where(np.isin(snapshot.antennas, antennas), np.nan, snapshot.values))


def degrees_of(estimate):
    return np.degrees([(path.elevation_rad, path.azimuth_rad) for path in estimate.paths])
