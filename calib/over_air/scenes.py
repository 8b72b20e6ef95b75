"""What a sighting holds once it is calibrated: the source, near its stated place, and the room's echoes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.calibration import Calibration
from calib.sightings import Sighting
from estimator import ChannelPath, Options
from estimator.arrays import ComplexArray, FloatArray
from estimator.geometry import LIGHT_M_S, wavenumber
from estimator.limits import MAX_PATHS
from estimator.model.frame import Frame
from estimator.model.tones import Comb
from estimator.model.waves import detours, sum_of_paths
from estimator.paths import directions_of

_CLOSE_APERTURES = 5  # a source nearer than this may lie within the search's default range


@dataclass(frozen=True, eq=False)
class Scene:
    """The paths of one sighting. The first is the source."""

    sighting: Sighting
    paths: tuple[ChannelPath, ...]

    @classmethod
    def as_stated(cls, sighting: Sighting, lag_s: float = 0.0) -> "Scene":
        """The source alone, arriving `lag_s` later than its range says."""
        place = sighting.place
        delay_s = (sighting.flight_s or 0.0) + lag_s
        return cls(sighting, (ChannelPath(place.elevation_rad, place.azimuth_rad, place.range_m, delay_s=delay_s),))

    def waves(self, which: slice = slice(None), through: Calibration | None = None) -> ComplexArray:
        """The sum of these paths at ideal antennas, or `through` coupling or patterns. -> [antennas, tones]."""
        seen, tones = self.sighting.snapshot, self.sighting.tone_offsets_hz
        if through is not None:
            blank, response = np.empty((len(seen.antennas), len(tones)), complex), through.remainder(seen.antennas)
            bare = replace(seen, values=blank, tone_offsets_hz=tones, weights=None, response=response)
            return bare.readings_of(self.paths[which])
        points = seen.array.points(seen.antennas)
        return sum_of_paths(self.paths[which], points, seen.carrier_hz, tones)

    def readings(self, calibration: Calibration, which: slice = slice(None)) -> ComplexArray:
        """The same as the real array reads it, NaN where it is not covered. -> [readings, tones]."""
        seen = self.sighting.snapshot
        readings = calibration.prepare(seen).readings_of(self.paths[which]).reshape(self.sighting.values.shape)
        if seen.weights is not None:
            return readings
        return readings * calibration.gains_on(seen.antennas, seen.carrier_hz, seen.tone_offsets_hz)

    def offset(self, frame: Frame) -> FloatArray:
        """From the stated direction to that of the source, less what the array cannot tell apart. -> [3]."""
        axes = frame.axes[: frame.seen]
        return (np.subtract(self.paths[0].direction, self.sighting.place.direction) - self.lobes()) @ axes.T @ axes

    def lobes(self) -> FloatArray:
        """The whole steps between a grid's grating lobes by which the source was found away from its place. -> [3]."""
        seen = self.sighting.snapshot
        if not seen.array.is_grid:
            return np.zeros(3)
        (rows, cols), (vertical_m, horizontal_m) = seen.array.shape, seen.array.spacing_m
        steps = LIGHT_M_S / seen.carrier_hz / np.array([horizontal_m, 1, vertical_m])
        apart = np.subtract(self.paths[0].direction, self.sighting.place.direction)
        return np.round(apart / steps) * steps * [cols > 1, 0, rows > 1]

    def lag_s(self) -> float:
        """How much later than its range says the source arrives, less the periods that the tones cannot tell."""
        if len(tones := self.sighting.tone_offsets_hz) == 1:
            return 0.0
        lag_s, comb = (self.paths[0].delay_s or 0.0) - (self.sighting.flight_s or 0.0), Comb.of(tones)
        return math.remainder(lag_s, comb.period_s) if comb.exact else lag_s

    def log_ratio(self) -> ComplexArray:
        """The logarithm of the stated wave over the source's, without their delays. -> [antennas, tones]."""
        seen, both = self.sighting.snapshot, (self.sighting.place, self.paths[0])
        points = seen.array.points(seen.antennas)
        directions, inverse_ranges = (
            np.array([each.direction for each in both]),
            1 / np.array([each.range_m for each in both]),
        )
        detour_m, amplitude = detours(points, directions, inverse_ranges)
        longer_m = detour_m[:, 0] - detour_m[:, 1] - points @ self.lobes()
        wavenumbers = wavenumber(1.0) * (seen.carrier_hz + self.sighting.tone_offsets_hz)
        return np.log(amplitude[:, :1] / amplitude[:, 1:]) - 1j * np.outer(longer_m, wavenumbers)

    def with_echoes_of(self, other: "Scene", frame: Frame, beam_width: float) -> "Scene":
        """This source, and those of the other's weaker paths that can be told from it."""
        source, axes = other.paths[0], frame.axes[: frame.seen]
        span_hz = float(np.ptp(self.sighting.tone_offsets_hz))

        def cells_apart(path: ChannelPath) -> float:
            across = np.linalg.norm(axes @ np.subtract(path.direction, source.direction)) / beam_width
            return math.hypot(across, ((path.delay_s or 0.0) - (source.delay_s or 0.0)) * span_hz)

        echoes = [path for path in other.paths[1:] if cells_apart(path) > 0.5]
        return replace(self, paths=(replace(self.paths[0], delay_s=source.delay_s), *echoes))


def fit_scenes(sightings: Sequence[Sighting], calibration: Calibration, max_paths: int) -> list[Scene]:
    """Estimate each sighting's paths. One in which no path is found keeps its stated place."""
    from estimator.joint.method import all_paths  # loads numba

    options, scenes = options_for(sightings, max_paths), []
    for sighting in sightings:
        paths = all_paths(calibration.prepare(sighting.snapshot), options)
        scenes.append(Scene(sighting, paths) if paths else Scene.as_stated(sighting))
    return scenes


def options_for(sightings: Sequence[Sighting], max_paths: int = MAX_PATHS) -> Options:
    """To estimate each by itself, as near as the nearest place."""
    nearest_m, array = min(each.place.range_m for each in sightings), sightings[0].snapshot.array
    aperture_m = float(np.linalg.norm(np.ptp(array.points(), axis=0))) + max(array.spacing_m)
    min_range_m = nearest_m / 2 if nearest_m < _CLOSE_APERTURES * aperture_m else None
    return Options(independent=True, min_range_m=min_range_m, max_paths=max_paths)


def frame_of(sightings: Sequence[Sighting]) -> Frame:
    """What the antennas see, whatever the beams."""
    seen = sightings[0].snapshot
    return Frame.of(wavenumber(seen.carrier_hz) * seen.array.points(seen.antennas))


def span_of(sightings: Sequence[Sighting]) -> float:
    """How far apart the farthest places are, in the direction cosines that the array sees."""
    frame = frame_of(sightings)
    toward = directions_of([each.place for each in sightings]) @ frame.axes[: frame.seen].T
    return float(np.linalg.norm(toward[:, None] - toward, axis=-1).max())


def beam_width(sightings: Sequence[Sighting]) -> float:
    """From the peak to the first null along the array's longest axis, in direction cosine."""
    seen = sightings[0].snapshot
    spread_m = math.sqrt(np.linalg.eigvalsh(np.cov(seen.array.points(seen.antennas).T, bias=True))[-1])
    return LIGHT_M_S / seen.carrier_hz / (math.sqrt(12) * spread_m)
