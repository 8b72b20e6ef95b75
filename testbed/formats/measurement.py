"""The exchange form in memory: what every reader returns and every writer takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from estimator.arrays import ComplexArray, FloatArray, IntArray
from testbed.formats.limits import check_size
from testbed.sweep import Source, Sweep

PLACE_KEYS = ("elevation_deg", "azimuth_deg", "range_m")
SWEEP_KEYS = ("carrier_hz", "noise_var", *PLACE_KEYS)  # each is one number, or one for each sweep
KEYS = ("spacing_m", *SWEEP_KEYS)
SAME_CARRIER = 1e-6  # relative: an instrument reads a frequency back to within this


@dataclass(frozen=True, eq=False)
class Measurement:
    """Snapshots, less the antennas that were never measured, and what else is known of them."""

    shape: tuple[int, int]  # rows, cols
    antennas: IntArray  # ascending
    values: ComplexArray  # [sweeps, antennas], NaN where not measured
    facts: Mapping[str, FloatArray]  # by the names in KEYS
    reading: Mapping[str, str] = field(default_factory=dict)  # how the file was understood, by topic

    @classmethod
    def from_grids(cls, grids: ComplexArray, facts: Mapping[str, FloatArray], reading: Mapping[str, str]) -> Self:
        """From [sweeps, rows, cols], with NaN where an antenna was not measured."""
        row, col = np.nonzero(~np.isnan(grids).all(axis=0))
        return cls((grids.shape[1], grids.shape[2]), row * grids.shape[2] + col, grids[:, row, col], facts, reading)

    @classmethod
    def from_source(cls, source: Source) -> Self:
        """Flagged antennas become NaN. A fact that never changes becomes one number, and an unknown one is left out."""
        header = source.header
        values, rows = [], []
        for sweep in source:
            values.append(sweep.snapshot(header).values)
            rows.append(_facts_of(sweep))
        facts = {"spacing_m": np.array(header.array.spacing_m)}
        for key, column in zip(SWEEP_KEYS, np.reshape(rows, (-1, len(SWEEP_KEYS))).T, strict=True):
            if np.isfinite(column).any():
                facts[key] = np.array(column[0]) if (column == column[0]).all() else column
        return cls(header.array.shape, header.antennas, np.reshape(values, (-1, len(header.antennas))), facts)

    def grids(self) -> ComplexArray:
        """[sweeps, rows, cols], with NaN where an antenna was not measured."""
        check_size(len(self.values), math.prod(self.shape))
        grids = np.full((len(self.values), math.prod(self.shape)), np.nan, self.values.dtype)
        grids[:, self.antennas] = self.values
        return grids.reshape(-1, *self.shape)

    def per_sweep(self, key: str) -> FloatArray:
        """A fact as [sweeps], NaN where it is unknown."""
        return np.broadcast_to(np.ravel(self.facts.get(key, np.nan)), len(self.values))


def _facts_of(sweep: Sweep) -> tuple[float, ...]:
    noise_var = math.nan if sweep.noise_var is None else sweep.noise_var
    if sweep.place is None:
        return sweep.carrier_hz, noise_var, math.nan, math.nan, math.nan
    # Rounding undoes the trip through radians, so that 30 degrees comes back as 30.
    angles = (round(math.degrees(angle), 12) for angle in (sweep.place.elevation_rad, sweep.place.azimuth_rad))
    return sweep.carrier_hz, noise_var, *angles, sweep.place.range_m
