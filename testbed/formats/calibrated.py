"""A run of sweeps with a calibration's plain gains divided out, for programs that know nothing of calibrations."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from calib.calibration import Calibration
from testbed.sweep import Header, Source, Sweep


@dataclass(frozen=True)
class Calibrated:
    """Dead and flagged antennas are NaN. The noise is then unequal, and `noise_var` is its mean over the readings."""

    source: Source
    calibration: Calibration

    @property
    def header(self) -> Header:
        return replace(self.source.header, calibration=b"")

    def __iter__(self) -> Iterator[Sweep]:
        return map(self._calibrated, self.source)

    def _calibrated(self, sweep: Sweep) -> Sweep:
        header = self.source.header
        values, noise = np.empty(sweep.values.shape, sweep.values.dtype), np.ones(sweep.values.shape)
        for user in header.user_tones:
            snapshot = self.calibration.apply(sweep.snapshot(header, user))
            own = np.s_[...] if header.tone_users is None else np.s_[:, header.tone_users == user]
            values[own] = snapshot.values
            if snapshot.relative_noise is not None:
                noise[own] = np.broadcast_to(snapshot.relative_noise.T, snapshot.values.T.shape).T
        usable = np.isfinite(values)
        noise_var = sweep.noise_var and sweep.noise_var * float(noise[usable].mean() if usable.any() else 1)
        return replace(sweep, values=values, noise_var=noise_var)
