"""Real arrays, with cables, coupling, patterns and beams, from a forward model that shares no code with the product."""

from dataclasses import dataclass, replace

import numpy as np

from calib import Reference, over_the_air
from calib.conducted import Transmission, conducted
from estimator import Array, Options, Place, Snapshot, make_method
from tests.calib.worlds import CARRIER_HZ, WAVELENGTH_M

LIGHT_M_S = 299_792_458
GRID = Array.half_wavelength(4, 4, CARRIER_HZ)
LINE = Array.half_wavelength(1, 8, CARRIER_HZ)
_TURNS = np.arange(12) * np.pi / 6
RING = Array.from_positions(0.9 * WAVELENGTH_M * np.c_[np.cos(_TURNS), np.sin(_TURNS), 0 * _TURNS])
TONES_HZ = np.linspace(-70e6, 70e6, 8)


@dataclass
class Bench:
    array: Array = GRID
    tones_hz: np.ndarray | None = None
    beams: int = 0
    coupling: float = 0.0  # between neighbours
    patterns: float = 0.0
    dead: tuple[int, ...] = ()
    elevations_deg: tuple[float, float] = (-30, 30)
    azimuths_deg: tuple[float, float] = (45, 135)
    range_m: float = np.inf
    noise_var: float = 1e-4
    seed: int = 0

    def __post_init__(self):
        self.rng, size = np.random.default_rng(self.seed), self.array.size
        self.offsets_hz = np.zeros(1) if self.tones_hz is None else self.tones_hz
        self.gains = 10 ** (self.rng.normal(0, 1.5, size) / 20) * np.exp(2j * np.pi * self.rng.random(size))
        self.gains[list(self.dead)] = 0
        self.cables_s = 12e-9 + self.rng.uniform(0, 4e-9, size)
        points = self.array.points()
        apart = np.linalg.norm(points[:, None] - points, axis=-1) / WAVELENGTH_M + np.eye(size)
        mutual = self.coupling * (0.5 / apart) ** 2 * np.exp(-2j * np.pi * apart)
        self.matrix = np.where(np.eye(size), 1, mutual)
        self.shapes, self.moved = self.patterns * self.normal(size, 4), self.rng.normal(0, self.patterns / 8, (size, 3))
        self.weights = 1j ** self.rng.integers(0, 4, (self.beams, size)) / size**0.5 if self.beams else None

    def normal(self, *shape):
        return self.rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)

    def cables(self, offsets_hz):
        """[antennas, tones]."""
        ripple = 1 + 0.2 * np.sin(offsets_hz / 3e7)
        return self.gains[:, None] * ripple * np.exp(-2j * np.pi * np.outer(self.cables_s, offsets_hz))

    def readings(self, place):
        ux, _, uz = toward = np.array(place.direction)
        points, flight_m = self.array.points(), place.range_m if place.range_m < np.inf else 0
        distance_m = np.linalg.norm(flight_m * toward - points, axis=1) if flight_m else -points @ toward
        turns = (np.outer(distance_m, CARRIER_HZ + self.offsets_hz) - flight_m * CARRIER_HZ) / LIGHT_M_S
        heard = (1 + self.shapes @ [ux, uz, ux**2, ux * uz]) * np.exp(2j * np.pi * self.moved @ toward)
        heard *= flight_m / distance_m if flight_m else 1
        signals = self.cables(self.offsets_hz) * (self.matrix @ (heard[:, None] * np.exp(-2j * np.pi * turns)))
        readings = signals if self.weights is None else self.weights @ signals
        return readings[:, 0] if self.tones_hz is None else readings

    def snapshot(self, values):
        """With noise, and a common phase of its own."""
        values = values * np.exp(2j * np.pi * self.rng.random()) + self.noise_var**0.5 * self.normal(*values.shape)
        antennas = np.arange(self.array.size)
        return Snapshot(self.array, antennas, values, CARRIER_HZ, self.noise_var, None, self.tones_hz, self.weights)

    def places(self, count, margin_deg=0):
        first, last = self.azimuths_deg
        azimuths_deg = np.linspace(first + margin_deg, last - margin_deg, count) if count > 1 else [90]
        return [Place.from_degrees(self.rng.uniform(*self.elevations_deg), each, self.range_m) for each in azimuths_deg]

    def references(self, count, repeats=1):
        places = [place for place in self.places(count) for _ in range(repeats)]
        return [Reference(self.snapshot(self.readings(each)), each, f"sweep {n}") for n, each in enumerate(places)]

    def by_air(self, count, repeats=1, **options):
        return over_the_air(self.references(count, repeats), **options)

    def by_cable(self, **other):
        """As a network analyser measures this array's ports, or those of an `other` one."""
        offsets_hz = np.arange(-93e6, 95e6, 5e6)
        ports = (replace(self, **other) if other else self).cables(offsets_hz)
        measured = {antenna: Transmission(CARRIER_HZ + offsets_hz, 0.3 * each) for antenna, each in enumerate(ports)}
        return conducted(self.array, CARRIER_HZ, measured)


def estimate(calibration, snapshot):
    method = make_method("joint", Options(independent=True))
    return calibration.qualify(method.estimate(calibration.prepare(snapshot)))
