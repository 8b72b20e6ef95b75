"""Samples of any radio as the 16-bit counts that are demodulated and recorded."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from drivers.interface import full_scale_of
from estimator.arrays import BoolArray, ComplexArray, FloatArray, IntArray

_FEWEST_COUNTS, _MOST_COUNTS = 2**7, 2**15  # the full scales of 8 and of 16 bits


def full_counts_of(settings: Mapping[str, Any]) -> int:
    """Full scale in counts. A converter's own counts are kept; any other scale is stretched to fill 16 bits."""
    full_scale = full_scale_of(settings)
    return round(full_scale) if _FEWEST_COUNTS <= full_scale <= _MOST_COUNTS else _MOST_COUNTS


def to_counts(blocks: ComplexArray, settings: Mapping[str, Any]) -> IntArray:
    """Overwrites `blocks`, which are complex64. [...] -> [..., 2] of I and Q."""
    full_counts = full_counts_of(settings)
    parts = blocks.view(np.float32).reshape(*blocks.shape, 2)
    parts *= full_counts / full_scale_of(settings)
    return np.rint(parts, out=parts).clip(-full_counts, full_counts - 1, out=parts).astype(np.int16)


def highest_count(full_counts: int) -> int:
    """A 12-bit converter whose counts were stretched stops 1/2048 short of the top."""
    return full_counts - max(1, full_counts // 2048)


def is_clipped(counts: FloatArray, full_counts: int) -> BoolArray:
    """Along the last axis."""
    return (counts.max(axis=-1) >= highest_count(full_counts)) | (counts.min(axis=-1) <= -full_counts)
