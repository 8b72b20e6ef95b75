"""The exchange form in memory: what every reader returns and every writer takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from estimator.arrays import ComplexArray, FloatArray, IntArray
from testbed.formats.limits import check_size
from testbed.sweep import Header, Source, Sweep

PLACE_KEYS = ("elevation_deg", "azimuth_deg", "range_m")
SWEEP_KEYS = ("carrier_hz", "noise_var", *PLACE_KEYS)  # each is one number, or one for each sweep
RIG_KEYS = ("spacing_m", "positions_m", "tone_offsets_hz", "tone_users", "weights")  # the same for all sweeps
KEYS = (*SWEEP_KEYS, *RIG_KEYS)
LABEL = "sweep"  # a fact that is never written: the number that a table gives each sweep
SAME_CARRIER = 1e-6  # relative: an instrument reads a frequency back to within this


@dataclass(frozen=True, eq=False)
class Measurement:
    """Snapshots, less the readings that were never taken, and what else is known of them.

    Free antennas count as one row, and so do beams: with `weights`, `shape` and `antennas` are the beams'.
    """

    shape: tuple[int, int]  # rows, cols
    antennas: IntArray  # ascending
    values: ComplexArray  # [sweeps, antennas] or [sweeps, antennas, tones], NaN where not measured
    facts: Mapping[str, np.ndarray]  # by the names in KEYS
    reading: Mapping[str, str] = field(default_factory=dict)  # how the file was understood, by topic

    @classmethod
    def from_source(cls, source: Source) -> Self:
        """Flagged readings become NaN. A fact that never changes becomes one number, and an unknown one is left out."""
        header = source.header
        values, rows = [], []
        for sweep in source:
            values.append(sweep.values if sweep.flags is None else np.where(sweep.flags, np.nan, sweep.values.T).T)
            rows.append(_facts_of(sweep))
        facts = _rig_facts(header)
        for key, column in zip(SWEEP_KEYS, np.reshape(rows, (-1, len(SWEEP_KEYS))).T, strict=True):
            if np.isfinite(column).any():
                facts[key] = np.array(column[0]) if (column == column[0]).all() else column
        stacked = np.reshape(values, (-1, *header.values_shape))
        if header.weights is not None:
            return cls((1, header.readings), np.arange(header.readings), stacked, facts)
        return cls(header.array.shape, header.antennas, stacked, facts)

    @property
    def is_grid(self) -> bool:
        """Whether the readings have rows and columns."""
        return "positions_m" not in self.facts and "weights" not in self.facts

    def snapshots(self) -> ComplexArray:
        """In the exchange shape, with NaN where nothing was measured."""
        sweeps, tones = len(self.values), self.values.shape[2:]
        check_size(sweeps, math.prod(self.shape + tones))
        whole = np.full((sweeps, math.prod(self.shape), *tones), np.nan, self.values.dtype)
        whole[:, self.antennas] = self.values
        return whole.reshape(sweeps, *self.shape, *tones) if self.is_grid else whole

    def per_sweep(self, key: str) -> FloatArray:
        """A fact as [sweeps], NaN where it is unknown."""
        return np.broadcast_to(np.ravel(self.facts.get(key, np.nan)), len(self.values))


def facts_to_json(facts: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """JSON has no complex numbers, so each weight becomes a real and an imaginary part."""
    return {
        key: (np.stack([each.real, each.imag], axis=-1) if key == "weights" else each).tolist()
        for key, each in facts.items()
    }


def facts_from_json(content: Mapping[str, Any]) -> dict[str, np.ndarray]:
    facts = {key: np.array(content[key], float) for key in KEYS if key in content}
    return facts | ({"weights": facts["weights"] @ np.array([1, 1j])} if "weights" in facts else {})


def _rig_facts(header: Header) -> dict[str, np.ndarray]:
    array = header.array
    facts = {"spacing_m": np.array(array.spacing_m)} if array.is_grid else {"positions_m": array.points()}
    if header.weights is not None:
        weights = np.zeros((header.readings, array.size), complex)
        weights[:, header.antennas] = header.weights
        facts["weights"] = weights.reshape(-1, *array.channel_shape)
    tones = {"tone_offsets_hz": header.tone_offsets_hz, "tone_users": header.tone_users}
    return facts | {key: each for key, each in tones.items() if each is not None}


def _facts_of(sweep: Sweep) -> tuple[float, ...]:
    noise_var = math.nan if sweep.noise_var is None else sweep.noise_var
    if sweep.place is None:
        return sweep.carrier_hz, noise_var, math.nan, math.nan, math.nan
    # Rounding undoes the trip through radians, so that 30 degrees comes back as 30.
    angles = (round(math.degrees(angle), 12) for angle in (sweep.place.elevation_rad, sweep.place.azimuth_rad))
    return sweep.carrier_hz, noise_var, *angles, sweep.place.range_m
