"""The one interface behind which every method sits."""

import math
from dataclasses import dataclass
from typing import Protocol

from estimator.arrays import ComplexArray, FloatArray
from estimator.errors import InputError
from estimator.limits import MAX_PATHS
from estimator.paths import ChannelPath
from estimator.snapshot import Snapshot
from estimator.steering import WaveModel, channel_of


@dataclass(frozen=True)
class Options:
    """Settings of the methods. Each method reads those that it has a use for."""

    independent: bool = False  # treat each snapshot as a new scene
    min_range_m: float | None = None  # the nearest range to search; by default set by the aperture
    false_alarm_rate: float = 0.01  # joint: the share of snapshots in which noise is taken for a path
    max_paths: int = MAX_PATHS
    window: int | None = None  # methods that pool sweeps: how many of the latest; by default all
    published_stop: bool = False  # the paper's methods: stop the elevation search by the paper's own threshold

    def __post_init__(self) -> None:
        if self.min_range_m is not None and not 0 < self.min_range_m <= math.inf:
            raise InputError(f"min_range_m is {self.min_range_m:g}, but must be a positive length in metres")
        if not 0 < self.false_alarm_rate <= 0.5:
            raise InputError(f"false_alarm_rate is {self.false_alarm_rate:g}, but must be above 0 and at most 0.5")
        if not 1 <= self.max_paths <= MAX_PATHS:
            raise InputError(f"max_paths is {self.max_paths}, but must be 1 to {MAX_PATHS}")
        if self.window is not None and self.window < 1:
            raise InputError(f"window is {self.window}, but must be at least one sweep")


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    """The paths found in one snapshot, strongest first."""

    snapshot: Snapshot
    method: str
    model: WaveModel
    paths: tuple[ChannelPath, ...]
    noise_var: float  # as given, or else as estimated
    explained: float  # the share of the snapshot's energy that the paths account for
    warnings: tuple[str, ...] = ()
    left_out: tuple[int, ...] = ()  # the antennas that were found faulty, or were excluded
    scattered: float = 0.0  # the share of the energy that is neither path nor noise

    def channel(self, tone_offsets_hz: FloatArray | None = None) -> ComplexArray:
        """The whole array's channel as ideal antennas would see it, rebuilt with the method's own wave model.

        -> [rows, cols] or [antennas], and a last axis for these tones or else for the snapshot's, if it has any.
        """
        array, carrier_hz = self.snapshot.array, self.snapshot.carrier_hz
        tones = self.snapshot.tone_offsets_hz if tone_offsets_hz is None else tone_offsets_hz
        channel = channel_of(self.paths, array, carrier_hz, None, self.model, tones)
        return channel.reshape(array.channel_shape + channel.shape[1:])


class Method(Protocol):
    """Turns a run of snapshots, in order, into estimates. It may remember earlier ones, so use one per run."""

    def estimate(self, snapshot: Snapshot) -> Estimate:
        """Raises InputError where the method cannot serve the snapshot's array or selection."""
