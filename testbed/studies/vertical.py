"""One scene as the two elevation schemes see it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from estimator import ChannelPath, channel_of
from estimator.arrays import ComplexArray, FloatArray
from estimator.geometry import wavenumber
from estimator.paper.correlation import Correlation
from estimator.paper.cross import Layout
from estimator.paper.pooling import mean_of
from estimator.steering import fresnel
from testbed.studies.interface import Settings
from testbed.studies.scenes import Sweeps, complex_normal, noise_var_at


@dataclass(frozen=True, eq=False)
class Vertical:
    paths: list[ChannelPath]
    layout: Layout
    max_slope: float  # k d
    signal: ComplexArray  # [rows]: the centre column in one sweep
    noise: ComplexArray
    sweeps: Sweeps

    @classmethod
    def draw(cls, rng: np.random.Generator, paths: list[ChannelPath], settings: Settings) -> Self:
        array = settings.array
        layout = Layout.of(array, np.array(settings.antennas))
        signal = channel_of(paths, array, settings.carrier_hz, layout.antennas[layout.column], fresnel)
        max_slope = wavenumber(settings.carrier_hz) * array.spacing_m[0]
        return cls(paths, layout, max_slope, signal, complex_normal(rng, array.rows), Sweeps.draw(rng, paths, settings))

    @property
    def elevations_rad(self) -> FloatArray:
        return np.array([path.elevation_rad for path in self.paths])

    def column(self, snr_db: float) -> ComplexArray:
        return self.signal + math.sqrt(noise_var_at(snr_db)) * self.noise

    def virtual_column(self, snr_db: float) -> ComplexArray:
        return mean_of(Correlation.sum_products(self.layout, self.sweeps.at(snr_db)))

    def extension(self, aperture: int) -> int:
        """How many antennas to predict at each end, to have that many in all."""
        return (aperture - len(self.signal)) // 2
