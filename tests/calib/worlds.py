"""Arrays with known element errors, from a forward model that shares no code with the product."""

from dataclasses import dataclass

import numpy as np

from calib.sightings import Reference
from estimator import Array, Place, Snapshot

CARRIER_HZ = 28e9
WAVELENGTH_M = 299_792_458 / CARRIER_HZ
ARRAY = Array(6, 12, (WAVELENGTH_M / 2, WAVELENGTH_M / 2))


def wave(array, elevation_deg, azimuth_deg, range_m=np.inf):
    row, col = np.indices(array.shape).reshape(2, -1)
    x, z = (col - (array.cols - 1) / 2) * array.spacing_m[1], (row - (array.rows - 1) / 2) * array.spacing_m[0]
    el, az = np.radians([elevation_deg, azimuth_deg])
    toward = np.array([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)])
    if np.isinf(range_m):
        return np.exp(2j * np.pi * (x * toward[0] + z * toward[2]) / WAVELENGTH_M)
    distance = np.linalg.norm(range_m * toward - np.c_[x, 0 * x, z], axis=1)
    return range_m / distance * np.exp(-2j * np.pi * (distance - range_m) / WAVELENGTH_M)


def mismatch_db(found, true):
    """The share of `true` that no common factor times `found` explains."""
    residual = true - found * np.vdot(found, true) / np.vdot(found, found)
    return 10 * np.log10(np.sum(abs(residual) ** 2) / np.sum(abs(true) ** 2) + 1e-30)


@dataclass
class World:
    seed: int = 0
    array: Array = ARRAY

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        size = self.array.size
        self.errors = 10 ** (self.rng.normal(0, 1.5, size) / 20) * np.exp(2j * np.pi * self.rng.random(size))

    def places(self, count, range_m=np.inf):
        return [(self.rng.uniform(-30, 30), self.rng.uniform(50, 130), range_m) for _ in range(count)]

    def noise(self, variance):
        return np.sqrt(variance / 2) * self.rng.normal(size=2 * self.array.size).view(complex)

    def sweeps(self, places, *, repeats=1, echo=0.0, noise_var=1e-3):
        """[sweeps, antennas]. Each place has a still echo of its own, and each sweep its own common phase."""
        rows = []
        for place in places:
            field = wave(self.array, *place) + echo * wave(self.array, *self.places(1)[0])
            turns = np.exp(2j * np.pi * self.rng.random(repeats))
            rows += [turn * field * self.errors + self.noise(noise_var) for turn in turns]
        return np.array(rows)

    def snapshot(self, values, noise_var=None):
        return Snapshot(self.array, np.arange(self.array.size), values, CARRIER_HZ, noise_var)

    def references(self, sweeps, places, noise_var=None):
        places = np.repeat(places, len(sweeps) // len(places), axis=0).tolist()
        return [
            Reference(self.snapshot(values, noise_var), Place.from_degrees(*place), f"sweep {index}")
            for index, (values, place) in enumerate(zip(sweeps, places, strict=True))
        ]
