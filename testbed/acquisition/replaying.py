"""A recording as a source of sweeps."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from estimator import InputError
from testbed.acquisition.counts import full_counts_of
from testbed.acquisition.demodulation import demodulate
from testbed.rig import Rig, parse_rig
from testbed.sweep import Source, Sweep


def replay(recording: Source, sweeps: int = 0, raw: bool = False) -> Source:
    """The recording's first `sweeps` (all for 0), demodulated again where they hold IQ, which only `raw` keeps."""
    return _Replay(recording, sweeps, raw)


class _Replay:
    def __init__(self, recording: Source, sweeps: int, raw: bool) -> None:
        self.header = recording.header
        self._recording, self._sweeps, self._raw = recording, sweeps, raw

    def __iter__(self) -> Iterator[Sweep]:
        return map(self._again, islice(self._recording, self._sweeps or None))

    @cached_property
    def _rig(self) -> Rig:
        return parse_rig(self.header.rig_toml, "the recording's rig")

    def _again(self, sweep: Sweep) -> Sweep:
        if sweep.raw is None:
            return sweep
        rig = self._rig
        if (
            sweep.order is None
            or sweep.raw.shape != (len(sweep.order), rig.setup.receivers, rig.setup.block_samples, 2)
            or not np.array_equal(rig.antennas, self.header.antennas)
        ):
            raise InputError(f"sweep {sweep.index}: its raw IQ does not fit the recording's own rig")
        result = demodulate(sweep.raw, sweep.order, rig, full_counts_of(self.header.radio))
        raw = sweep.raw if self._raw else None
        return replace(sweep, values=result.values, noise_var=result.noise_var, flags=result.flags, raw=raw)
