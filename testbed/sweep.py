"""What flows from a radio, a recording or an import to everything downstream."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from estimator import Array, ChannelPath, Place, Snapshot
from estimator.arrays import ComplexArray, FloatArray, IntArray


class Flag:
    """The bits that say why an antenna's value is not to be trusted in one sweep.

    Not an enum: NumPy probes an enum's attributes in Python code, and drops a Ctrl-C that arrives meanwhile.
    """

    CLIPPED = 1
    PILOT_LOST = 2


@dataclass(frozen=True, eq=False)
class Header:
    """What all the sweeps of a run share."""

    array: Array
    antennas: IntArray  # the ascending numbers of the selected antennas
    carrier_hz: float  # of the first sweep, where they hop
    source: str  # "sim", "iio", "import", or a plug-in's name
    rig_toml: str = ""  # the text of the rig file
    radio: Mapping[str, Any] = field(default_factory=dict)  # settings as read back, in JSON's types
    seed: int | None = None
    calibration: bytes = b""  # a whole calibration file, which `estimate` applies unless told otherwise
    tone_offsets_hz: FloatArray | None = None  # [tones], from the carrier; None where there is one, at the carrier
    weights: ComplexArray | None = None  # [beams, antennas]; None where each antenna is read by itself
    tone_users: IntArray | None = None  # [tones]: who sends on each, from 0; None where there is one user
    note: str = ""  # the user's own words

    @property
    def readings(self) -> int:
        """How many values a sweep has on each tone: one for each beam, or else for each selected antenna."""
        return len(self.antennas if self.weights is None else self.weights)

    @property
    def values_shape(self) -> tuple[int, ...]:
        return (self.readings,) if self.tone_offsets_hz is None else (self.readings, len(self.tone_offsets_hz))

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """Of the whole array's channel, on all tones."""
        return self.array.channel_shape + self.values_shape[1:]

    @cached_property
    def user_tones(self) -> dict[int, FloatArray | None]:
        """Each user's tone offsets, by ascending user."""
        if self.tone_users is None or self.tone_offsets_hz is None:
            return {0: self.tone_offsets_hz}
        return {user: self.tone_offsets_hz[self.tone_users == user] for user in np.unique(self.tone_users).tolist()}


@dataclass(frozen=True, slots=True, eq=False)
class Sweep:
    """One uncalibrated visit to every selected antenna. A field that a source cannot give is None.

    Within a run, each optional array is given for all sweeps with one shape, or for none.
    """

    index: int  # counts from 0; a sweep lost to a fault leaves a gap in the count
    time_s: float  # since the start of the run
    carrier_hz: float
    values: ComplexArray  # [readings] or [readings, tones], NaN where not measured
    noise_var: float | None = None
    flags: IntArray | None = None  # [readings] of Flag
    order: IntArray | None = None  # [dwells]: the switch states, as visited
    place: Place | None = None  # the known place of the main source
    truth: tuple[ChannelPath, ...] | None = None  # the simulator's paths, in the units of `values`
    raw: IntArray | None = None  # [dwells, receivers, samples, 2]: I and Q counts, as visited

    def snapshot(self, header: Header, user: int = 0) -> Snapshot:
        """What a method is given: the values on one user's tones, with flagged readings left out."""
        values = self.values if header.tone_users is None else self.values[:, header.tone_users == user]
        if self.flags is not None and self.flags.any():
            values = np.where(self.flags, np.nan, values.T).T
        tones = header.user_tones[user]
        return Snapshot(
            header.array, header.antennas, values, self.carrier_hz, self.noise_var, None, tones, header.weights
        )


class Source(Protocol):
    """A run of sweeps: live, simulated, recorded or imported."""

    @property
    def header(self) -> Header: ...

    def __iter__(self) -> Iterator[Sweep]: ...
