"""A sweep's tones, and the delays that they can tell apart."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import FloatArray, IntArray
from estimator.errors import InputError
from estimator.limits import MAX_TONES

EARLIEST_DELAY = -1 / 8  # of the period: a path may well seem a little early, but most come late
_ON_STEP = 1e-4  # of a step: room for an instrument's rounding, which then turns a wave by -64 dB at most
_MIN_STEPS, _STEPS_PER_TONE = 4096, 16  # the finest comb that is looked for; it is what the delay search costs


def checked_tones(tone_offsets_hz: ArrayLike, carrier_hz: float) -> FloatArray:
    """The offsets as [tones] floats, in the order given."""
    offsets = np.atleast_1d(tone_offsets_hz)
    if offsets.ndim != 1 or not offsets.size:
        raise InputError(f"tone_offsets_hz has the shape {list(offsets.shape)}, but must be a list of frequencies")
    if len(offsets) > MAX_TONES:
        raise InputError(f"tone_offsets_hz has {len(offsets):,} tones, past the limit of {MAX_TONES:,}")
    if offsets.dtype.kind not in "iuf" or not np.isfinite(offsets).all():
        raise InputError("tone_offsets_hz must hold real, finite numbers: each tone's distance from the carrier")
    ranked = np.sort(offsets.astype(float))
    if len(repeated := ranked[1:][np.diff(ranked) <= 1e-13 * carrier_hz]):
        raise InputError(f"tone_offsets_hz repeats the tone at {repeated[0]:g} Hz; give each tone once")
    if ranked[0] <= -carrier_hz:
        raise InputError(f"tone_offsets_hz has {ranked[0]:g} Hz, which from carrier_hz {carrier_hz:g} is below 0 Hz")
    return offsets.astype(float)


@dataclass(frozen=True, eq=False)
class Comb:
    """The coarsest even comb on which two or more tones lie. Delays that differ by 1 / step_hz look alike."""

    step_hz: float
    teeth: IntArray  # [tones]: each tone's place on it, from 0
    exact: bool  # False where the tones share no step, and were rounded to a fine comb

    @classmethod
    def of(cls, tone_offsets_hz: FloatArray) -> Self:
        above = tone_offsets_hz - tone_offsets_hz.min()
        span_hz, most = float(above.max()), max(_MIN_STEPS, _STEPS_PER_TONE * len(above))
        least_gap_hz = float(np.diff(np.sort(above)).min())
        for divisor in range(1, int(most * least_gap_hz / span_hz) + 1):
            steps = above * round(span_hz * divisor / least_gap_hz) / span_hz
            if abs(steps - np.rint(steps)).max() < _ON_STEP:
                return cls(span_hz / round(steps.max()), np.rint(steps).astype(np.int64), True)
        count = _STEPS_PER_TONE * len(above)
        return cls(span_hz / count, np.rint(above * count / span_hz).astype(np.int64), False)

    @property
    def period_s(self) -> float:
        return 1 / self.step_hz

    @property
    def delays_s(self) -> tuple[float, float]:
        """The span in which delays are looked for and reported. On a rounded comb it ends where rounding would tell."""
        span_s = self.period_s if self.exact else self.period_s / 4
        return EARLIEST_DELAY * span_s, (1 + EARLIEST_DELAY) * span_s
