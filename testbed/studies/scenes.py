"""The paper's random scenes. The mean channel power is 1 on each antenna, so the noise variance is 1 / SNR."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from estimator import ChannelPath
from estimator.arrays import ComplexArray, FloatArray
from estimator.paths import coordinates_of
from estimator.steering import WaveModel, fresnel
from testbed.studies.interface import Settings

NEAR_PATHS = FAR_PATHS = 2
PATHS = NEAR_PATHS + FAR_PATHS
MAX_ELEVATION_RAD = math.pi / 4
MAX_AZIMUTH_RAD = math.pi / 3
RANGES_M = (3.4, 86.6)
SNRS_DB = tuple(range(0, 31, 5))


def noise_var_at(snr_db: float) -> float:
    return 10 ** (-snr_db / 10)


def trial_rng(settings: Settings, index: int) -> np.random.Generator:
    """A stream of its own for each trial, so that the way the work is split changes nothing."""
    return np.random.default_rng([settings.seed, index])


def complex_normal(rng: np.random.Generator, *shape: int) -> ComplexArray:
    return rng.normal(0, math.sqrt(0.5), (*shape, 2)).view(complex)[..., 0]


def draw_paths(rng: np.random.Generator) -> list[ChannelPath]:
    elevations, azimuths = rng.uniform(0, MAX_ELEVATION_RAD, PATHS), rng.uniform(0, MAX_AZIMUTH_RAD, PATHS)
    ranges_m = np.r_[rng.uniform(*RANGES_M, NEAR_PATHS), np.full(FAR_PATHS, math.inf)]
    gains = complex_normal(rng, PATHS) / math.sqrt(PATHS)
    return [ChannelPath(*each) for each in zip(elevations, azimuths, ranges_m, gains, strict=True)]


@dataclass(frozen=True, eq=False)
class Sweeps:
    """Fading sweeps of one scene on the selected antennas, with the same noise at every SNR but for its scale."""

    signal: ComplexArray  # [sweeps, antennas]
    noise: ComplexArray | FloatArray

    @classmethod
    def draw(
        cls, rng: np.random.Generator, paths: list[ChannelPath], settings: Settings, model: WaveModel = fresnel
    ) -> Self:
        """Each path has the same mean power, and a new Rayleigh gain in each sweep.

        For the ideal correlation matrix, each sweep instead holds one path, or noise on one antenna. The mean of their
        outer products is then exactly A A^H / paths + noise_var I.
        """
        antennas = np.array(settings.antennas)
        waves = model(settings.array, settings.carrier_hz, coordinates_of(paths), antennas).T / math.sqrt(len(paths))
        if settings.ideal_correlation:
            sources = np.eye(len(paths) + len(antennas)) * math.sqrt(len(paths) + len(antennas))
            return cls(sources[:, : len(paths)] @ waves, sources[:, len(paths) :])
        gains = complex_normal(rng, settings.sweeps, len(paths))
        return cls(gains @ waves, complex_normal(rng, settings.sweeps, len(antennas)))

    def at(self, snr_db: float) -> ComplexArray:
        return self.signal + math.sqrt(noise_var_at(snr_db)) * self.noise
