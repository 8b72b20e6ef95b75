"""A calibration: one complex gain for each antenna, and what it was measured with."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np

from estimator import Array, Estimate, InputError, Snapshot
from estimator.arrays import ComplexArray, FloatArray, IntArray

DEAD_BELOW_DB = -25.0  # from the typical antenna; what is left at that level is mostly the switch's leakage
_PITCH_TOLERANCE = 1e-3  # room for a pitch that was typed with four digits


@dataclass(frozen=True)
class Quality:
    """How well an over-the-air calibration explains sweeps from known places. A figure not measured is NaN."""

    places: int
    sweeps: int  # that were used
    outliers: int  # sweeps that were left out
    held_out: bool  # whether the figures come from places that took no part in the solution
    phase_deg: float  # root-mean-square residuals
    gain_db: float
    median_pointing_deg: float  # how far from its stated place a held-out source is found
    worst_pointing_deg: float


@dataclass(frozen=True, eq=False)
class Calibration:
    """An antenna reads `gain` times the wave that reaches it, plus noise.

    One factor common to all antennas cannot be known. The gains have a median size of 1, so that corrected data keeps
    its level.
    """

    kind: str  # "over the air", "conducted", or several joined by " + "
    array: Array
    carrier_hz: float
    antennas: IntArray  # the ascending numbers of those covered
    gains: ComplexArray  # [antennas], 0 where dead
    radio: Mapping[str, Any] = field(default_factory=dict)  # as in a recording's header
    quality: Quality | None = None
    created: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    _corrections: list[tuple[IntArray, ComplexArray, FloatArray]] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def from_gains(cls, kind: str, array: Array, carrier_hz: float, antennas: IntArray, gains: ComplexArray) -> Self:
        """From gains of any scale, with NaN where an antenna is not covered. The very weak ones become dead."""
        covered = np.isfinite(gains)
        antennas, gains = antennas[covered], gains[covered]
        if np.count_nonzero(gains) < 2:
            raise InputError("fewer than two antennas carry a signal, so there is nothing to calibrate")
        live = abs(gains) > typical_size(gains) * 10 ** (DEAD_BELOW_DB / 20)
        common = np.median(abs(gains[live])) * np.exp(1j * np.angle(gains[live].sum()))
        return cls(kind, array, float(carrier_hz), antennas, np.where(live, gains / common, 0))

    @property
    def dead(self) -> IntArray:
        return self.antennas[self.gains == 0]

    def gains_at(self, antennas: IntArray) -> ComplexArray:
        """The gains of any antennas: 0 where dead, NaN where not covered."""
        everywhere = np.full(self.array.size, np.nan, complex)
        everywhere[self.antennas] = self.gains
        return everywhere[antennas]

    def apply(self, snapshot: Snapshot) -> Snapshot:
        """Divide by the gains, which multiplies each antenna's noise by 1/|gain|^2. Dead and uncovered give NaN."""
        factors, relative_noise = self._correction(snapshot)
        if snapshot.relative_noise is not None:
            relative_noise = relative_noise * snapshot.relative_noise
        with np.errstate(invalid="ignore"):  # an infinite value
            values = snapshot.values * factors
        return replace(snapshot, values=values, relative_noise=relative_noise)

    def prepare(self, snapshot: Snapshot) -> Snapshot:
        """What a method takes."""
        return self.apply(snapshot)

    def qualify(self, estimate: Estimate) -> Estimate:
        """The estimate of a prepared snapshot, with what the calibration leaves in doubt."""
        return estimate

    def then(self, later: "Calibration") -> "Calibration":
        """The one calibration that does the work of applying this, then `later`."""
        self.check_array(later.array)
        gains = self.gains * later.gains_at(self.antennas)
        gains[(self.gains == 0) | np.isin(self.antennas, later.dead)] = 0
        both = self.from_gains(f"{self.kind} + {later.kind}", self.array, later.carrier_hz, self.antennas, gains)
        return replace(both, radio=later.radio or self.radio, quality=later.quality)

    def check_array(self, array: Array) -> None:
        if not same_array(array, self.array):
            raise InputError(
                f"the calibration is for another array: {describe_array(self.array)}, not {describe_array(array)}; "
                "make one for this array with `testbed calibrate`"
            )

    def describe(self) -> str:
        """One short line."""
        dead = f", {len(self.dead)} dead" if len(self.dead) else ""
        return f"{self.kind}, {self.created[:10]}, {len(self.antennas)} antennas{dead}"

    def _correction(self, snapshot: Snapshot) -> tuple[ComplexArray, FloatArray]:
        """The sweeps of a run share one `antennas` object, so the last answer nearly always serves again."""
        for antennas, factors, relative_noise in self._corrections:
            if antennas is snapshot.antennas:
                return factors, relative_noise
        self.check_array(snapshot.array)
        gains = self.gains_at(snapshot.antennas)
        live = abs(gains) > 0
        factors = np.divide(1, gains, out=np.full(len(gains), np.nan, complex), where=live)
        relative_noise = np.where(live, abs(factors) ** 2, 1.0)
        self._corrections[:] = [(snapshot.antennas, factors, relative_noise)]
        return factors, relative_noise


def typical_size(gains: ComplexArray) -> float:
    """The upper quartile of the sizes, which is a live antenna's even where most are dead."""
    return float(np.quantile(abs(gains[abs(gains) > 0]), 0.75))


def same_array(one: Array, other: Array) -> bool:
    """A line array's pitch across itself does not count."""
    alike = np.isclose(one.spacing_m, other.spacing_m, rtol=_PITCH_TOLERANCE, atol=0)
    return one.shape == other.shape and bool(np.all(alike | np.equal(one.shape, 1)))


def describe_array(array: Array) -> str:
    vertical_m, horizontal_m = array.spacing_m
    return f"{array.rows}x{array.cols}, pitch {vertical_m * 1e3:.5g} x {horizontal_m * 1e3:.5g} mm"
