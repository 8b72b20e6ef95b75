"""The simulated paths, how they move and fade from sweep to sweep, and the scatter round them."""

import cmath
import math
from dataclasses import replace

import numpy as np

from drivers.simulator.settings import PathSettings
from drivers.simulator.world import World
from estimator import ChannelPath, Place
from estimator.arrays import FloatArray
from estimator.geometry import LIGHT_M_S, angles_of, wavenumber
from estimator.model.frame import Frame

_RAYS = 64  # that stand for one cloud of scatter


class Scene:
    """The rig's paths and those drawn from the seed, strongest first. A user with neither has one far source.

    `place` pins the strongest path there.
    """

    def __init__(self, world: World, seed: int, place: Place | None = None) -> None:
        self._world, self._place, settings = world, place, world.settings
        self._rng, self._scatter_seed = np.random.default_rng([seed, 1]), [seed, 4]
        paths = [*settings.paths, *(self._draw_path(count % world.users) for count in range(settings.random_paths))]
        for user in sorted(set(range(world.users)) - {path.user for path in paths}):  # at broadside, if it is alone
            paths.append(PathSettings(azimuth_deg=30 + 120 * (user + 0.5) / world.users, user=user))
        levels_db = np.array([user.power_db for user in settings.each_user(world.users)])
        self.loudness = 10 ** ((levels_db - levels_db.max()) / 20)  # of each user's transmitter
        self._paths = sorted(paths, key=lambda path: -path.power_db - levels_db[path.user])
        self.fading = [path.fading for path in self._paths]
        self.is_still = not any(
            path.fading or path.elevation_deg_per_s or path.azimuth_deg_per_s or path.range_m_per_s
            for path in self._paths
        )

    def mean_paths(self, time_s: float) -> list[ChannelPath]:
        """The paths before fading."""
        return [self._moved(path, time_s, number) for number, path in enumerate(self._paths, 1)]

    def draw(self, time_s: float) -> list[ChannelPath]:
        """The paths of one sweep. A fading gain is multiplied by a new CN(0, 1) number."""
        return [
            replace(path, gain=path.gain * complex(*self._rng.normal(0, math.sqrt(0.5), 2))) if fades else path
            for path, fades in zip(self.mean_paths(time_s), self.fading, strict=True)
        ]

    def with_scatter(self, paths: list[ChannelPath]) -> list[ChannelPath]:
        """The paths and many faint rays, which are the same in each sweep but for following their path."""
        room, rng, rays = self._world.settings, np.random.default_rng(self._scatter_seed), list(paths)
        for path, settings in zip(paths, self._paths, strict=True):
            if settings.scatter_db is not None:
                spread = math.radians(settings.spread_deg)
                rays += self._cloud(path, settings.scatter_db, path.direction + rng.normal(0, spread, (_RAYS, 3)), rng)
        if room.scatter_db is not None:
            for strongest in {path.user: path for path in reversed(paths)}.values():
                source = replace(strongest, range_m=math.inf, visible=None)
                rays += self._cloud(source, room.scatter_db, rng.standard_normal((_RAYS, 3)), rng)
        return rays

    def _cloud(
        self, path: ChannelPath, power_db: float, directions: FloatArray, rng: np.random.Generator
    ) -> list[ChannelPath]:
        """Rays from these directions that come after the path, and together have `power_db` beside it."""
        gains = path.gain * 10 ** (power_db / 20) * np.exp(2j * np.pi * rng.random(_RAYS)) / math.sqrt(_RAYS)
        delays_s = (path.delay_s or 0.0) + rng.exponential(1e-9 * self._world.settings.scatter_ns, _RAYS)
        return [
            replace(path, elevation_rad=elevation, azimuth_rad=azimuth, gain=gain, delay_s=delay_s)
            for (elevation, azimuth), gain, delay_s in zip(map(angles_of, *directions.T), gains, delays_s, strict=True)
        ]

    def _moved(self, path: PathSettings, time_s: float, number: int) -> ChannelPath:
        world = self._world
        elevation_deg = _bounce(path.elevation_deg + path.elevation_deg_per_s * time_s, -90, 90)
        azimuth_deg = path.azimuth_deg + path.azimuth_deg_per_s * time_s
        azimuth_deg = _bounce(azimuth_deg, 0, 180) if world.array.is_grid else azimuth_deg % 360
        range_m, travel_m = math.inf, path.range_m_per_s * time_s
        if path.range_m is not None:
            range_m = _bounce(path.range_m + travel_m, path.range_m / 10, path.range_m * 10)
            travel_m = range_m - path.range_m
        phase_rad = math.radians(path.phase_deg) - wavenumber(world.carrier_hz) * travel_m
        gain = cmath.rect(10 ** (path.power_db / 20) * self.loudness[path.user], phase_rad)
        place = self._place if self._place and number == 1 else Place.from_degrees(elevation_deg, azimuth_deg, range_m)
        if path.delay_ns is not None and place is not self._place:
            delay_s = 1e-9 * path.delay_ns + travel_m / LIGHT_M_S
        else:
            delay_s = (travel_m if math.isinf(place.range_m) else place.range_m) / LIGHT_M_S
        return ChannelPath(
            place.elevation_rad,
            place.azimuth_rad,
            place.range_m,
            gain,
            id=number,
            delay_s=delay_s if world.comb else None,
            visible=path.shadow.visibility() if path.shadow else None,
            user=path.user,
        )

    def _draw_path(self, user: int) -> PathSettings:
        """Within 45 degrees of level and 60 of broadside, or all round, and 10 to 100 apertures away."""
        array, rng, radians_per_m = self._world.array, self._rng, wavenumber(self._world.carrier_hz)
        extent_m = np.multiply(array.shape, array.spacing_m) if array.is_grid else np.ptp(array.points(), axis=0)
        aperture_m = max(math.hypot(*extent_m), 2 * math.pi / radians_per_m)
        if array.is_grid:
            angles_deg = rng.uniform(-45, 45) if array.rows > 1 else 0.0, rng.uniform(30, 150)
        else:
            frame = Frame.of(radians_per_m * array.points())
            drawn = Place.from_degrees(rng.uniform(-45, 45), rng.uniform(*(0, 360) if frame.all_round else (30, 150)))
            elevation_rad, azimuth_rad = angles_of(*frame.as_seen(np.array(drawn.direction)))
            angles_deg = math.degrees(elevation_rad), math.degrees(azimuth_rad)
        return PathSettings(
            elevation_deg=angles_deg[0],
            azimuth_deg=angles_deg[1],
            range_m=min(max(aperture_m / rng.uniform(0.01, 0.1), 1e-3), 1e9),
            power_db=rng.uniform(-10, 0),
            phase_deg=rng.uniform(-180, 180),
            user=user,
        )


def against_strongest(paths: list[ChannelPath]) -> tuple[ChannelPath, ...]:
    """As a reference antenna leaves them: each user's phase and time count from its strongest path."""
    strongest = {path.user: path for path in sorted(paths, key=lambda path: abs(path.gain))}
    largest = max(abs(path.gain) for path in paths)
    return tuple(
        replace(
            path,
            gain=path.gain / cmath.rect(largest, cmath.phase(strongest[path.user].gain)),
            delay_s=(path.delay_s or 0.0) - (strongest[path.user].delay_s or 0.0),
        )
        for path in paths
    )


def _bounce(value: float, lowest: float, highest: float) -> float:
    """Reflect `value` between two walls, so that an endless run stays in bounds."""
    if lowest <= value <= highest:
        return value
    return highest - abs((value - lowest) % (2 * (highest - lowest)) - (highest - lowest))
