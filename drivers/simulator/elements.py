"""From the paths to the signal at the end of each antenna's cable, with every fault of a real array."""

from collections.abc import Sequence

import numpy as np

from drivers.simulator.world import World
from estimator import ChannelPath
from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.geometry import wavenumber
from estimator.model.waves import wave_of

_COUPLED_NEIGHBOURS = 8  # on a grid, the ring round an antenna
_RIPPLE_HZ = 10e6  # the period of the shared filter's ripple


class Elements:
    """Errors are drawn for the whole array from the rig's own seed, so an antenna keeps its own in every capture."""

    def __init__(self, world: World, antennas: IntArray) -> None:
        settings, array = world.settings, world.array
        self._world, self._errors = world, (errors := settings.element_errors)
        gain, phase = np.random.default_rng(errors.seed).standard_normal((2, array.size))
        rows, cols = np.divmod(np.arange(array.size), array.cols)
        phase_deg = errors.phase_deg * phase + errors.row_step_deg * rows + errors.col_step_deg * cols
        gains = 10 ** (errors.gain_db * gain / 20) * np.exp(1j * np.radians(phase_deg))
        gains[self._numbers(settings.dead_antennas)] = 0
        gains[self._numbers(settings.reversed_antennas)] *= -1
        gains[self._numbers(settings.hot_antennas)] *= 10 ** (settings.hot_db / 20)
        cabled = np.arange(array.size)
        for pair in map(self._numbers, settings.swapped_antennas):
            cabled[pair] = cabled[pair[::-1]]
        self._cabled = cabled[antennas]  # the antenna that is really on each port
        self._gains = gains[self._cabled, None]

        rng = np.random.default_rng([errors.seed, 1])
        self._delays_s = 1e-9 * errors.cable_ns * rng.random(array.size)[self._cabled, None]
        points = array.points() + errors.position_m * rng.standard_normal((array.size, 3))
        shapes = errors.pattern_db / 20 * np.log(10) * (rng.standard_normal((array.size, 6, 2)) @ [1, 1j])
        heard, self._coupling = self._neighbours(points)
        lit, self._heard = np.unique(heard, return_inverse=True)  # only these antennas' waves are needed
        self._points, self._shapes = points[lit], shapes[lit]

    def signals(self, paths: Sequence[ChannelPath], offsets_hz: FloatArray) -> ComplexArray:
        """On tones at these offsets from the carrier. -> [antennas, tones]."""
        carrier_hz, errors = self._world.carrier_hz, self._errors
        waves = np.zeros((len(self._points), len(offsets_hz)), complex)
        for path in paths:
            waves += path.gain * self._pattern(path) * wave_of(path, self._points, carrier_hz, offsets_hz)
        coupled = np.einsum("an,anf->af", self._coupling, waves[self._heard])
        turns = (carrier_hz + offsets_hz) * self._delays_s + offsets_hz * errors.filter_ns * 1e-9
        ripple = 10 ** (errors.filter_db / 20 * np.sin(2 * np.pi * offsets_hz / _RIPPLE_HZ))
        return coupled * self._gains * ripple * np.exp(-2j * np.pi * turns)

    def _pattern(self, path: ChannelPath) -> ComplexArray:
        """A smooth random function of direction, whose terms have a sum of squares of 1. -> [antennas, 1]."""
        ux, uy, uz = path.direction
        terms = np.array([ux, uy, uz, ux * uy, ux * uz, ux**2 - uz**2])
        return np.exp(self._shapes @ terms / np.linalg.norm(terms))[:, None]

    def _neighbours(self, points: FloatArray) -> tuple[IntArray, ComplexArray]:
        """Whom each port hears, itself first, and how well: as a wave from that far. -> [antennas, heard] twice."""
        coupling_db, count = self._errors.coupling_db, min(1 + _COUPLED_NEIGHBOURS, len(points))
        if coupling_db is None or count == 1:
            return self._cabled[:, None], np.ones((len(self._cabled), 1), complex)
        from scipy.spatial import KDTree  # slow to import

        gaps_m, heard = KDTree(points).query(points[self._cabled], count)
        apart_m, pitch_m = gaps_m[:, 1:], np.median(gaps_m[:, 1])
        waves = pitch_m / apart_m * np.exp(-1j * wavenumber(self._world.carrier_hz) * apart_m)
        return heard, np.c_[np.ones(len(heard)), 10 ** (coupling_db / 20) * waves * (apart_m < 1.5 * pitch_m)]

    def _numbers(self, names: Sequence[int | list[int]]) -> list[int]:
        return [name[0] * self._world.array.cols + name[1] if isinstance(name, list) else name for name in names]
