"""What every method takes in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from estimator.errors import InputError
from estimator.geometry import Array, wavenumber
from estimator.model.frame import Frame
from estimator.model.front_end import Patterns, Response, check_size, checked_weights, through
from estimator.model.tones import checked_tones
from estimator.model.waves import wave_of
from estimator.paths import ChannelPath


@dataclass(frozen=True, slots=True, eq=False)
class Snapshot:
    """One sweep's readings: of the selected antennas, or of beams formed from them. A NaN is left out of the fit.

    The noise variance of a reading on one tone is `noise_var * relative_noise`: calibration makes it unequal.
    The snapshots of a run should share their arrays, other than `values`: what is prepared for one then serves all.
    """

    array: Array
    antennas: IntArray  # ascending antenna numbers
    values: ComplexArray  # [readings], or with tones [readings, tones]
    carrier_hz: float
    noise_var: float | None = None  # None where unknown
    relative_noise: FloatArray | None = None  # [readings] or [readings, tones]; None where all are alike
    tone_offsets_hz: FloatArray | None = None  # [tones], from the carrier
    weights: ComplexArray | None = None  # [beams, antennas]: a reading is sum(weights * channel)
    response: Response | None = None  # from a calibration
    excluded: tuple[int, ...] = ()  # the antennas that `without` took out
    learned_noise_var: float | None = None  # where none is given: the most that earlier, like sweeps allow

    @classmethod
    def from_grid(
        cls,
        grid: ArrayLike,
        carrier_hz: float,
        spacing_m: Sequence[float] | None = None,
        noise_var: float | None = None,
        *,
        positions_m: ArrayLike | None = None,
        tone_offsets_hz: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> Self:
        """From one sweep with NaN where nothing was measured.

        It is [rows, cols] with `spacing_m` (1-D is one row), [antennas] with `positions_m`, or [beams] with `weights`.
        Tones add a last axis.
        """
        if noise_var is not None and not 0 <= noise_var < np.inf:
            raise InputError(f"noise_var is {noise_var:g}, but must be a variance, or None where it is unknown")
        values = np.asarray(grid, complex)
        tones = None if tone_offsets_hz is None else checked_tones(tone_offsets_hz, carrier_hz)
        per_reading = () if tones is None else tones.shape
        shape = values.shape[: values.ndim - len(per_reading)]
        if values.shape[len(shape) :] != per_reading:
            raise InputError(f"a snapshot of shape {list(values.shape)} needs a last axis for {per_reading[0]} tones")
        array = _array_of(shape if weights is None else np.shape(weights)[1:], spacing_m, positions_m)
        array.check_carrier(carrier_hz)
        beams = None if weights is None else checked_weights(weights, array)
        if beams is not None and shape != (len(beams),):
            raise InputError(f"a snapshot of shape {list(values.shape)} needs one value for each of {len(beams)} beams")
        values = values.reshape(-1, *per_reading)
        antennas = np.flatnonzero(_any_finite(values)) if beams is None else np.arange(array.size)
        values = values[antennas] if beams is None else values
        check_size(array, len(values), 1 if tones is None else len(tones))
        return cls(array, antennas, values, float(carrier_hz), noise_var, None, tones, beams)

    @property
    def matrix(self) -> ComplexArray | None:
        """The front end, as [1 or tones, readings, antennas]. None where each reading is one antenna alone."""
        if self.response and self.response.matrix is not None:
            return self.response.matrix
        return None if self.weights is None else self.weights[None]

    @property
    def patterns(self) -> Patterns | None:
        return self.response.patterns if self.response else None

    @property
    def measured(self) -> BoolArray:
        """[readings]: those with a value on some tone."""
        return _any_finite(self.values)

    def frame(self) -> Frame:
        """What the measured antennas or beams can see."""
        measured = self.measured if self.measured.any() else slice(None)
        phases = wavenumber(self.carrier_hz) * self.array.points(self.antennas)
        return Frame.of(phases[measured]) if self.weights is None else Frame.of(phases, self.weights[measured])

    def grid(self) -> ComplexArray:
        """The values in the shape that `from_grid` takes, with NaN where an antenna has none."""
        if self.weights is not None:
            return self.values.astype(complex)
        grid = np.full((self.array.size, *self.values.shape[1:]), np.nan, complex)
        grid[self.antennas] = self.values
        return grid.reshape(self.array.channel_shape + self.values.shape[1:])

    def readings_of(self, paths: Sequence[ChannelPath]) -> ComplexArray:
        """What these paths would give in place of `values`, with no noise."""
        points = self.array.points(self.antennas)
        tones = np.zeros(1) if self.tone_offsets_hz is None else self.tone_offsets_hz
        signals = np.zeros((len(points), len(tones)), complex)
        for path in paths:
            heard = self.patterns.at(np.array([path.direction])) if self.patterns else 1
            signals += path.gain * heard * wave_of(path, points, self.carrier_hz, tones)
        return through(self.matrix, signals).reshape(self.values.shape)

    def without(self, antennas: Sequence[int]) -> "Snapshot":
        """With these antennas' readings left out of the fit. Behind beams, the antennas are taken to be dead."""
        gone = np.isin(self.antennas, antennas)
        excluded = tuple(sorted({*self.excluded, *self.antennas[gone].tolist()}))
        if self.weights is None:
            return replace(self, values=np.where(gone, np.nan, self.values.T).T, excluded=excluded)
        response = self.response
        if response and response.matrix is not None:
            response = replace(response, matrix=response.matrix * ~gone)
        return replace(self, weights=self.weights * ~gone, response=response, excluded=excluded)


def _any_finite(values: ComplexArray) -> BoolArray:
    return np.isfinite(values) if values.ndim == 1 else np.asarray(np.isfinite(values).any(axis=1))


def _array_of(shape: tuple[int, ...], spacing_m: Sequence[float] | None, positions_m: ArrayLike | None) -> Array:
    """The array that has one value of this shape for each antenna."""
    if positions_m is not None:
        if spacing_m is not None:
            raise InputError("give spacing_m for a grid or positions_m for free antennas, but not both")
        array = Array.from_positions(positions_m)
        if shape != (array.size,):
            raise InputError(f"positions_m has {array.size} antennas, but their values have the shape {list(shape)}")
        return array
    if len(shape) > 2:
        raise InputError(f"a snapshot has the shape [rows, cols], not {list(shape)}; pass one sweep")
    if spacing_m is None or np.shape(spacing_m) != (2,):
        raise InputError("spacing_m must be two lengths in metres: vertical, horizontal")
    rows, cols = (1, 1, *shape)[-2:]
    return Array(rows, cols, (spacing_m[0], spacing_m[1]))
