"""The one adapter between any snapshot and the methods that were published for one tone on a grid."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from estimator.errors import InputError
from estimator.interface import Estimate
from estimator.snapshot import Snapshot


class Narrowband(ABC):
    """Given tones, it fits the one nearest the carrier and says so. It refuses free antennas and beams."""

    name: ClassVar[str]

    @abstractmethod
    def estimate_tone(self, snapshot: Snapshot) -> Estimate:
        """The method itself. The snapshot has one value for each selected antenna of a grid."""

    def estimate(self, snapshot: Snapshot) -> Estimate:
        if snapshot.weights is not None:
            raise InputError(f"the method {self.name} needs each antenna's own value, not beams; use the method joint")
        if not snapshot.array.is_grid:
            raise InputError(f"the method {self.name} needs a grid of antennas, not positions_m; use the method joint")
        offsets_hz = snapshot.tone_offsets_hz
        if offsets_hz is None:
            found = self.estimate_tone(snapshot)
        else:
            tone = int(np.argmin(np.where(np.isfinite(snapshot.values).any(axis=0), abs(offsets_hz), np.inf)))
            found = self.estimate_tone(_on_tone(snapshot, tone, float(offsets_hz[tone])))
            notice = (
                f"the method {self.name} fits only the tone nearest the carrier, so it finds no delays and its channel "
                f"holds on that tone alone; the method joint uses all {len(offsets_hz)} tones"
            )
            found = replace(found, snapshot=snapshot, warnings=(notice,) * (len(offsets_hz) > 1) + found.warnings)
        return replace(found, left_out=snapshot.excluded) if snapshot.excluded else found


def _on_tone(snapshot: Snapshot, tone: int, offset_hz: float) -> Snapshot:
    relative = snapshot.relative_noise
    return replace(
        snapshot,
        values=snapshot.values[:, tone],
        carrier_hz=snapshot.carrier_hz + offset_hz,
        relative_noise=relative[:, tone] if relative is not None and relative.ndim == 2 else relative,
        tone_offsets_hz=None,
        response=None,
    )
