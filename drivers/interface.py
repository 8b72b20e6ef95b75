"""What a radio and a switch must do. A plug-in needs nothing else from this package."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from drivers.ad9361 import FULL_SCALE, SILENT_DB
from estimator import InputError
from estimator.arrays import ComplexArray

_TONE_SAMPLES = 4096
NOT_COHERENT = (
    "with one receiver and a switch timed by the host, each block starts at an unknown phase, so the antennas cannot "
    "be compared; feed a second receiver with a fixed reference antenna or a cabled copy of the pilot, or use a "
    'switch of kind = "timed"'
)


@dataclass(frozen=True)
class RadioSetup:
    """What the rig asks of its radio."""

    model: str
    lo_hz: int
    sample_rate_hz: int
    bandwidth_hz: int
    rx_gain_db: tuple[float, ...]  # one for each receiver to be read
    tx_gain_db: float | None  # None where an outside transmitter sends the pilot
    pilot_offset_hz: float  # from the LO; 0 for a wide pilot
    block_samples: int  # for each receiver in one read, settling included
    options: Mapping[str, Any]  # the rig's [radio.options], for plug-ins
    tracking: Mapping[str, bool] = field(default_factory=dict)  # an AD9361's correction loops, by rig key
    waveform: ComplexArray | None = field(default=None, compare=False)  # a wide pilot; see `pilot_period`
    transmitter: int = 0  # the one that sends the pilot

    @property
    def receivers(self) -> int:
        return len(self.rx_gain_db)

    def pilot_period(self) -> ComplexArray:
        """What to send over and over, with a peak of 1. A tone makes whole turns, so that it repeats without a step."""
        if self.waveform is not None:
            return self.waveform
        turns = round(_TONE_SAMPLES * self.pilot_offset_hz / self.sample_rate_hz)
        return np.exp(2j * np.pi * turns * np.arange(_TONE_SAMPLES) / _TONE_SAMPLES)

    def as_settings(self) -> dict[str, Any]:
        """The `Radio.settings` of a radio that does just what it is asked."""
        return {
            "model": self.model,
            "serial": "",
            "lo_hz": self.lo_hz,
            "sample_rate_hz": self.sample_rate_hz,
            "bandwidth_hz": self.bandwidth_hz,
            "rx_gain_db": list(self.rx_gain_db),
            "tx_gain_db": SILENT_DB if self.tx_gain_db is None else self.tx_gain_db,
            **self.tracking,
        }


class SpoiltBlockError(TimeoutError):
    """A block that is worth reading again. The message completes "the radio gave"."""


class Radio(Protocol):
    """Receivers that sample together, set up and ready. Any OSError but a timeout means that the radio is lost."""

    @property
    def settings(self) -> Mapping[str, Any]:
        """As read back from the device, in JSON's types, with at least the keys of `RadioSetup.as_settings`.

        "full_scale" is the size at which I and Q clip, such as 128 or 1.0. Without it, they are 12-bit counts.
        """

    def read(self) -> ComplexArray:
        """[receivers, block_samples], all sampled after this call began. A timeout or a short block is retried."""

    def close(self) -> None:
        """Silence the transmitter and free the buffers, even if the radio is lost."""


def full_scale_of(settings: Mapping[str, Any]) -> float:
    """The size at which a radio with these settings clips."""
    full_scale = settings.get("full_scale", FULL_SCALE)
    if not (isinstance(full_scale, int | float) and 0 < full_scale < math.inf):
        raise InputError(f"the radio's full_scale is {full_scale!r}, but must be a number above 0")
    return full_scale


class Switch(Protocol):
    """Connects one of its ports, which count from 0, to its common terminal."""

    def select(self, port: int) -> None:
        """Return once the device has taken the command. Raises OSError if it has not."""

    def close(self) -> None: ...
