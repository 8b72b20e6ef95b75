"""The simulated paths, and how they move and fade from sweep to sweep."""

import cmath
import math
from dataclasses import replace

import numpy as np

from drivers.simulator.settings import PathSettings, SimulationSettings
from estimator import Array, ChannelPath, Place
from estimator.geometry import wavenumber


class Scene:
    """The rig's paths and those drawn from `rng`, strongest first. With neither, one far source at broadside.

    `place` pins the strongest path there.
    """

    def __init__(
        self,
        settings: SimulationSettings,
        array: Array,
        carrier_hz: float,
        rng: np.random.Generator,
        place: Place | None = None,
    ) -> None:
        drawn = [_draw_path(array, carrier_hz, rng) for _ in range(settings.random_paths)]
        self._paths = sorted([*settings.paths, *drawn] or [PathSettings()], key=lambda path: -path.power_db)
        self._wavenumber, self._rng, self._place = wavenumber(carrier_hz), rng, place
        self.fading = np.array([path.fading for path in self._paths])
        self.is_still = not any(
            path.fading or path.elevation_deg_per_s or path.azimuth_deg_per_s or path.range_m_per_s
            for path in self._paths
        )

    def mean_paths(self, time_s: float) -> list[ChannelPath]:
        """The paths before fading."""
        paths = [_moved(path, time_s, self._wavenumber, number) for number, path in enumerate(self._paths, 1)]
        if place := self._place:
            paths[0] = ChannelPath(place.elevation_rad, place.azimuth_rad, place.range_m, paths[0].gain, id=1)
        return paths

    def draw(self, time_s: float) -> list[ChannelPath]:
        """The paths of one sweep. A fading gain is multiplied by a new CN(0, 1) number."""
        return [
            replace(path, gain=path.gain * complex(*self._rng.normal(0, math.sqrt(0.5), 2))) if fades else path
            for path, fades in zip(self.mean_paths(time_s), self.fading, strict=True)
        ]


def _moved(path: PathSettings, time_s: float, wavenumber: float, number: int) -> ChannelPath:
    elevation_deg = _bounce(path.elevation_deg + path.elevation_deg_per_s * time_s, -90, 90)
    azimuth_deg = _bounce(path.azimuth_deg + path.azimuth_deg_per_s * time_s, 0, 180)
    range_m, travel_m = math.inf, path.range_m_per_s * time_s
    if path.range_m is not None:
        range_m = _bounce(path.range_m + travel_m, path.range_m / 10, path.range_m * 10)
        travel_m = range_m - path.range_m
    gain = cmath.rect(10 ** (path.power_db / 20), math.radians(path.phase_deg) - wavenumber * travel_m)
    return ChannelPath(math.radians(elevation_deg), math.radians(azimuth_deg), range_m, gain, id=number)


def _bounce(value: float, lowest: float, highest: float) -> float:
    """Reflect `value` between two walls, so that an endless run stays in bounds."""
    if lowest <= value <= highest:
        return value
    return highest - abs((value - lowest) % (2 * (highest - lowest)) - (highest - lowest))


def _draw_path(array: Array, carrier_hz: float, rng: np.random.Generator) -> PathSettings:
    """Within 45 degrees of level and 60 of broadside, and 10 to 100 apertures away."""
    aperture_m = max(math.hypot(*np.multiply(array.shape, array.spacing_m)), 2 * math.pi / wavenumber(carrier_hz))
    return PathSettings(
        elevation_deg=rng.uniform(-45, 45) if array.rows > 1 else 0.0,
        azimuth_deg=rng.uniform(30, 150),
        range_m=min(max(aperture_m / rng.uniform(0.01, 0.1), 1e-3), 1e9),
        power_db=rng.uniform(-10, 0),
        phase_deg=rng.uniform(-180, 180),
    )
