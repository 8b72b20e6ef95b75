"""A sweep with its estimate."""

from dataclasses import dataclass, replace
from typing import Self

from estimator import ChannelPath, Estimate
from estimator.arrays import ComplexArray, FloatArray
from testbed.sweep import Sweep


@dataclass(frozen=True, slots=True, eq=False)
class Result:
    """One user's paths in one sweep, or in a pool that starts with that sweep."""

    sweep: Sweep
    estimate: Estimate
    user: int = 0
    source: str = ""  # the recording's name
    pooled: int = 1  # how many sweeps were fitted as one
    tone_offsets_hz: FloatArray | None = None  # those of all users

    @property
    def truth(self) -> list[ChannelPath]:
        """The simulator's paths of this user, if there are any."""
        return [path for path in self.sweep.truth or () if path.user == self.user]

    def channel(self) -> ComplexArray:
        """The rebuilt channel of every antenna, also on the other users' tones."""
        return self.estimate.channel(self.tone_offsets_hz)

    def without_samples(self) -> Self:
        """Without the sweep's raw IQ, which is too large to keep for many."""
        return self if self.sweep.raw is None else replace(self, sweep=replace(self.sweep, raw=None))
