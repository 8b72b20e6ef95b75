"""What a sighting holds once it is calibrated: the source, near its stated place, and the room's echoes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.calibration import Calibration
from calib.sightings import Sighting
from estimator import Options
from estimator.arrays import ComplexArray, FloatArray
from estimator.geometry import LIGHT_M_S
from estimator.paths import coordinates_of, gains_of
from estimator.steering import spherical

_CLOSE_APERTURES = 5  # a source nearer than this may lie within the search's default range


@dataclass(frozen=True, eq=False)
class Scene:
    """The paths of one sighting. The first is the source."""

    sighting: Sighting
    coordinates: FloatArray  # [paths, 3]: ux, uz, 1/r
    gains: ComplexArray  # [paths]

    @classmethod
    def as_stated(cls, sighting: Sighting) -> "Scene":
        return cls(sighting, coordinates_of([sighting.place]), np.ones(1, complex))

    @property
    def offset(self) -> FloatArray:
        """From the stated place to the source as found, in (ux, uz, 1/r), less what the array cannot tell apart."""
        snapshot = self.sighting.snapshot
        offset = self.coordinates[0] - self.sighting.place.coordinates
        lobe_spacing = LIGHT_M_S / snapshot.carrier_hz / np.array(snapshot.array.spacing_m[::-1])
        offset[:2] -= lobe_spacing * np.round(offset[:2] / lobe_spacing)
        offset[:2] *= np.greater(snapshot.array.shape[::-1], 1)
        return offset

    def waves(self, shift: FloatArray | float = 0.0) -> ComplexArray:
        """Each path at the sighting's antennas, with its coordinates moved by `shift`. -> [antennas, paths]."""
        seen = self.sighting.snapshot
        return spherical(seen.array, seen.carrier_hz, self.coordinates + shift, seen.antennas) * self.gains


def fit_scenes(sightings: Sequence[Sighting], calibration: Calibration, max_paths: int) -> list[Scene]:
    """Estimate each sighting's paths. One in which no path is found keeps its stated place."""
    from estimator.joint.method import all_paths  # loads numba

    nearest_m = min(each.place.range_m for each in sightings)
    aperture_m = math.hypot(*np.multiply(calibration.array.shape, calibration.array.spacing_m))
    min_range_m = nearest_m / 2 if nearest_m < _CLOSE_APERTURES * aperture_m else None
    options = Options(min_range_m=min_range_m, max_paths=max_paths)
    scenes = []
    for sighting in sightings:
        paths = all_paths(calibration.apply(sighting.snapshot), options)
        scenes.append(Scene(sighting, coordinates_of(paths), gains_of(paths)) if paths else Scene.as_stated(sighting))
    return scenes
