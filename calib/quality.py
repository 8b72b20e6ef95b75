"""How good a calibration is: the figures of its report, and the doubt that it adds to an estimate."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimator import ChannelPath, Estimate
from estimator.arrays import FloatArray

OUTSIDE = "outside the calibrated directions: a path lies where the array was not measured; calibrate there too"
LEAST_PLACES = 6  # with fewer, a model beyond gains can neither be solved nor judged
LEAST_BEAMS = 1.5  # that the places must span: over less, every echo changes so little that it passes for a pattern
_MATTERS = 0.3  # of the strongest path's amplitude (-10 dB): a room always has weaker echoes from all round


@dataclass(frozen=True)
class Score:
    """The share of a held-out place's power that a model of the array fails to predict."""

    model: str
    misfit_db: float
    halved_db: float = math.nan  # the same, where the model is solved from half as many places

    @property
    def own_error(self) -> float:
        """The part of the misfit that is the solution's error, and not noise or echo: half the places double it."""
        misfit = 10 ** (self.misfit_db / 10)
        return min(max(10 ** (self.halved_db / 10) - misfit, 0.0), misfit)


@dataclass(frozen=True)
class Quality:
    """How well an over-the-air calibration explains sweeps from known places. A figure not measured is NaN."""

    places: int
    sweeps: int  # that were used
    outliers: int  # sweeps that were left out
    held_out: bool  # whether the figures come from places that took no part in the solution
    phase_deg: float  # root-mean-square residuals
    gain_db: float
    median_pointing_deg: float  # how far from its stated place a held-out source is found
    worst_pointing_deg: float
    missed: int = 0  # held-out places at which no path was found
    beams_spanned: float = math.nan  # how far apart the farthest places are, in beam widths
    ranged: bool = False  # whether some place had a range, which makes delays absolute
    asked: str = ""  # the model that was asked for, or "auto"
    scores: tuple[Score, ...] = ()  # of the models that were tried
    miswired: tuple[tuple[int, int], ...] = ()  # (the antenna that was meant, the antenna that was heard)


@dataclass(frozen=True, eq=False)
class Trust:
    """Where a calibration was measured, and the standard deviations that it adds to those of a path.

    Those of the angles are in direction cosines along the array's own axes, where they change least with direction.
    """

    axes: FloatArray  # [seen, 3]: the unit vectors along which the array tells directions apart
    directions: FloatArray  # [places, 3] unit vectors
    reach: float  # in direction cosine: a path farther than this from every place is outside
    inside: tuple[float, float]  # of the elevation and the azimuth
    outside: float  # of either, at `far` from the nearest place and beyond
    far: float
    inverse_range_std: float = 0.0  # per metre
    delay_std_s: float = 0.0
    ghost_share: float = 0.0  # of a path's power: the strongest false path that the calibration's error makes of it

    def qualify(self, estimate: Estimate) -> Estimate:
        if not estimate.paths:
            return estimate
        found = [path for path in estimate.paths if not self._is_ghost(path, estimate)]
        slopes, offsets = self._nearness
        toward = np.array([path.direction for path in found]) @ self.axes.T
        nearest = (toward @ slopes - offsets).max(axis=1).tolist()
        paths, warn, least = [], False, _MATTERS * abs(estimate.paths[0].gain)
        for path, along, nearness in zip(found, toward.tolist(), nearest, strict=True):
            apart = math.sqrt(max(math.hypot(*along) ** 2 - nearness, 0.0))
            warn |= apart > self.reach and abs(path.gain) >= least
            beyond = self.outside * min(apart / self.far, 1.0) if apart > self.reach else 0.0
            paths.append(self._widened(path, *(max(each, beyond) for each in self.inside)))
        return replace(estimate, paths=tuple(paths), warnings=estimate.warnings + (OUTSIDE,) * warn)

    def _is_ghost(self, path: ChannelPath, estimate: Estimate) -> bool:
        """An error in the calibration scatters a path into other directions, but leaves it its delay."""
        power, tones = abs(path.gain) ** 2, estimate.snapshot.tone_offsets_hz
        return any(
            power < self.ghost_share * abs(other.gain) ** 2
            and (tones is None or abs((path.delay_s or 0.0) - (other.delay_s or 0.0)) * np.ptp(tones) < 1)
            for other in estimate.paths
        )

    @cached_property
    def _nearness(self) -> tuple[FloatArray, FloatArray]:
        """|u - place|^2 is |u|^2 - (u @ slopes - offsets)."""
        places = self.directions @ self.axes.T
        return 2 * places.T, np.sum(places**2, axis=1)

    @cached_property
    def _axes(self) -> list[list[float]]:
        return self.axes.tolist()

    def _widened(self, path: ChannelPath, up: float, across: float) -> ChannelPath:
        up_rate, across_rate = seen_rates(self._axes, path.elevation_rad, path.azimuth_rad)
        return replace(
            path,
            elevation_std_rad=_with(path.elevation_std_rad, _as_angle(up, up_rate)),
            azimuth_std_rad=_with(path.azimuth_std_rad, _as_angle(across, across_rate)),
            range_std_m=_with(path.range_std_m, self.inverse_range_std and self.inverse_range_std * path.range_m**2),
            delay_std_s=_with(path.delay_std_s, self.delay_std_s),
        )


def seen_rates(axes: list[list[float]], elevation_rad: float, azimuth_rad: float) -> tuple[float, float]:
    """How fast the direction cosines along these axes change with the elevation, and with the azimuth."""
    cos_el, sin_el = math.cos(elevation_rad), math.sin(elevation_rad)
    cos_az, sin_az = math.cos(azimuth_rad), math.sin(azimuth_rad)
    up = across = 0.0
    for x, y, z in axes:
        up += (z * cos_el - (x * cos_az + y * sin_az) * sin_el) ** 2
        across += ((y * cos_az - x * sin_az) * cos_el) ** 2
    return math.sqrt(up), math.sqrt(across)


def _as_angle(cosine_std: float, rate: float) -> float:
    """At end-fire the rate vanishes, and the cosine's curve takes over."""
    return cosine_std / max(rate, math.sqrt(cosine_std), 1e-30)


def _with(own: float | None, added: float) -> float | None:
    return None if own is None else math.hypot(own, added)
