"""A calibration: what the real array does to a wave, and what that was measured with."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np

from calib.naming import describe_difference, same_array
from calib.quality import Quality, Trust
from calib.spectrum import Spectrum
from estimator import Array, Estimate, InputError, Snapshot
from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.model.front_end import Patterns, Response

DEAD_BELOW_DB = -25.0  # from the typical antenna; what is left at that level is mostly the switch's leakage
_KEPT_CORRECTIONS = 64  # each user, and each carrier of a run that hops, has its own


@dataclass(frozen=True, eq=False)
class _Correction:
    """What a calibration does to every snapshot that is laid out like one."""

    like: Snapshot
    factors: ComplexArray  # shaped like the values, NaN for a reading that cannot be used
    relative_noise: FloatArray | None
    response: Response | None
    antennas: IntArray  # those of the response: also the unread ones that couple into the readings

    def serves(self, snapshot: Snapshot) -> bool:
        like = self.like
        return (
            _same(like.antennas, snapshot.antennas)
            and _same(like.tone_offsets_hz, snapshot.tone_offsets_hz)
            and _same(like.weights, snapshot.weights)
            and (like.array is snapshot.array or like.array == snapshot.array)
        )


@dataclass(frozen=True, eq=False)
class Calibration:
    """The antennas read gains * spectrum * (coupling @ (patterns * waves)), plus noise. Any beams are formed after.

    One factor common to all antennas cannot be known. The gains have a median size of 1, so that corrected data keeps
    its level. They are the best that gains alone can do; coupling and patterns hold the remainder.
    """

    kind: str  # "over the air", "conducted", or several joined by " + "
    array: Array
    carrier_hz: float
    antennas: IntArray  # the ascending numbers of those covered
    gains: ComplexArray  # [antennas], 0 where dead
    radio: Mapping[str, Any] = field(default_factory=dict)  # as in a recording's header
    quality: Quality | None = None
    created: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    spectrum: Spectrum | None = None
    coupling: ComplexArray | None = None  # [antennas, antennas]
    patterns: Patterns | None = None
    trust: Trust | None = None
    noise_ceiling: float | None = None  # the most that a reading's noise variance can be, for sweeps that give none
    _corrections: list[_Correction] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def from_gains(
        cls,
        kind: str,
        array: Array,
        carrier_hz: float,
        antennas: IntArray,
        gains: ComplexArray,
        spectrum: Spectrum | None = None,
    ) -> Self:
        """From gains of any scale, with NaN where an antenna is not covered. The very weak ones become dead."""
        covered = np.isfinite(gains)
        antennas, gains = antennas[covered], gains[covered]
        if np.count_nonzero(gains) < 2:
            raise InputError("fewer than two antennas carry a signal, so there is nothing to calibrate")
        live = abs(gains) > typical_size(gains) * 10 ** (DEAD_BELOW_DB / 20)
        common = np.median(abs(gains[live])) * np.exp(1j * np.angle(gains[live].sum()))
        gains, spectrum = np.where(live, gains / common, 0), spectrum and spectrum.rows(covered)
        return cls(kind, array, float(carrier_hz), antennas, gains, spectrum=spectrum)

    @property
    def dead(self) -> IntArray:
        return self.antennas[self.gains == 0]

    @property
    def model(self) -> str:
        """The richest of "gains", "coupling" and "patterns" that it holds."""
        return "patterns" if self.patterns else "gains" if self.coupling is None else "coupling"

    def strongest_coupling_db(self) -> FloatArray:
        """For each live antenna, how well it hears its strongest neighbour, against itself."""
        if self.coupling is None:
            return np.full(np.count_nonzero(self.gains), -np.inf)
        others = abs(self.coupling / np.diag(self.coupling)[:, None] - np.eye(len(self.antennas)))
        return 20 * np.log10(others.max(axis=1)[self.gains != 0] + 1e-10)

    def gains_at(self, antennas: IntArray) -> ComplexArray:
        """The gains of any antennas: 0 where dead, NaN where not covered."""
        return self._picked(self.gains, antennas, np.nan)

    def gains_on(self, antennas: IntArray, carrier_hz: float, tone_offsets_hz: FloatArray | None) -> ComplexArray:
        """The same on each tone. A carrier outside the measured band is taken for its own. -> [antennas, tones]."""
        tones = np.zeros(1) if tone_offsets_hz is None else tone_offsets_hz
        if self.spectrum is None:
            return np.repeat(self.gains_at(antennas)[:, None], len(tones), axis=1)
        moved_hz = np.array([carrier_hz - self.carrier_hz])
        factors = self.spectrum.at(tones + moved_hz if self.spectrum.covers(moved_hz) else tones)
        return self._picked(self.gains[:, None] * factors, antennas, np.nan)

    def remainder(self, antennas: IntArray) -> Response | None:
        """The coupling and the patterns of these antennas, which are what the gains leave."""
        coupling, patterns = self._coupling_among(antennas), self._patterns_of(antennas)
        return None if self.model == "gains" else Response(None if coupling is None else coupling[None], patterns)

    def apply(self, snapshot: Snapshot) -> Snapshot:
        """Divide by the gains, which multiplies each antenna's noise by 1/|gain|^2. Dead and uncovered give NaN."""
        if snapshot.weights is not None:
            raise InputError(
                "the antennas' gains cannot be divided out of beams; keep the readings as they are, "
                "and give the calibration to `testbed estimate`"
            )
        return _corrected(snapshot, self._correction(snapshot), snapshot.response)

    def prepare(self, snapshot: Snapshot) -> Snapshot:
        """What a method takes: the gains divided out where that can be done, and all the rest as its `response`."""
        correction = self._correction(snapshot)
        if self.noise_ceiling and snapshot.noise_var is None and snapshot.learned_noise_var is None:
            snapshot = replace(snapshot, learned_noise_var=self.noise_ceiling)
        if len(correction.antennas) > len(snapshot.antennas):
            snapshot = _padded(snapshot, correction.antennas)
            correction = self._correction(snapshot)
        return _corrected(snapshot, correction, correction.response)

    def qualify(self, estimate: Estimate) -> Estimate:
        """Allow for the calibration's own error: widen the deviations, drop the false paths that it makes, and warn."""
        return self.trust.qualify(estimate) if self.trust else estimate

    def then(self, later: "Calibration") -> "Calibration":
        """The one calibration that does the work of applying this, then `later`.

        Gains multiply. Coupling and patterns are those of the last part that was measured over the air.
        """
        self.check_array(later.array)
        antennas, carrier_hz = self.antennas, later.carrier_hz
        own = self.gains_on(antennas, carrier_hz, None)[:, 0] if carrier_hz != self.carrier_hz else self.gains
        gains = own * later.gains_at(antennas)
        gains[(self.gains == 0) | np.isin(antennas, later.dead)] = 0
        kind, spectrum = f"{self.kind} + {later.kind}", self._spectrum_with(later, gains)
        both = self.from_gains(kind, self.array, carrier_hz, antennas, gains, spectrum)
        aired = self if later.quality is None and later.model == "gains" else later
        return replace(
            both,
            radio=later.radio or self.radio,
            quality=later.quality,
            coupling=aired._coupling_among(both.antennas),
            patterns=aired._patterns_of(both.antennas),
            trust=aired.trust,
            noise_ceiling=aired.noise_ceiling,
        )

    def check_array(self, array: Array) -> None:
        if not same_array(array, self.array):
            raise InputError(
                f"the calibration is for another array: {describe_difference(self.array, array)}; "
                "make one for this array with `testbed calibrate`"
            )

    def describe(self) -> str:
        """One short line."""
        dead = f", {len(self.dead)} dead" if len(self.dead) else ""
        model = "" if self.model == "gains" else f", with {self.model}"
        return f"{self.kind}, {self.created[:10]}, {len(self.antennas)} antennas{dead}{model}"

    def _picked(self, rows: np.ndarray, antennas: IntArray, otherwise: float) -> np.ndarray:
        """From a row for each covered antenna, a row for each of these."""
        nearest = np.minimum(np.searchsorted(self.antennas, antennas), len(self.antennas) - 1)
        return np.where(self.antennas[nearest] == antennas, rows[nearest].T, otherwise).T

    def _coupling_among(self, antennas: IntArray) -> ComplexArray | None:
        if self.coupling is None:
            return None
        beyond_itself = self._picked(self.coupling - np.eye(len(self.antennas)), antennas, 0)
        return self._picked(beyond_itself.T, antennas, 0).T + np.eye(len(antennas))

    def _patterns_of(self, antennas: IntArray) -> Patterns | None:
        return self.patterns and replace(self.patterns, heights=self._picked(self.patterns.heights, antennas, 0))

    def _spectrum_with(self, later: "Calibration", gains: ComplexArray) -> Spectrum | None:
        """Of both parts together, whose `gains` these are, over the narrower of their bands."""
        parts = [(part, part.spectrum) for part in (later, self) if part.spectrum]
        if not parts:
            return None
        tones = min((spectrum.tone_offsets_hz for _, spectrum in parts), key=np.ptp)
        delays_s = np.sum([part._picked(spectrum.delays_s, self.antennas, 0) for part, spectrum in parts], axis=0)
        first, second = (part.gains_on(self.antennas, later.carrier_hz, tones) for part in (self, later))
        factors = np.divide(first * second, gains[:, None], out=np.ones_like(first), where=abs(gains[:, None]) > 0)
        return Spectrum.of(tones, delays_s, factors)

    def _correction(self, snapshot: Snapshot) -> _Correction:
        """The sweeps of a run are laid out alike, so they get the very same objects, and a method its own plans."""
        for each in self._corrections:
            if each.serves(snapshot) and (self.spectrum is None or each.like.carrier_hz == snapshot.carrier_hz):
                return each
        self.check_array(snapshot.array)
        self._corrections[:] = [correction := self._new_correction(snapshot), *self._corrections[:_KEPT_CORRECTIONS]]
        return correction

    def _new_correction(self, snapshot: Snapshot) -> _Correction:
        antennas, weights, shape = snapshot.antennas, snapshot.weights, snapshot.values.shape
        gains = self.gains_on(antennas, snapshot.carrier_hz, snapshot.tone_offsets_hz)
        remainder = self.remainder(antennas)
        if weights is not None:
            matrix = weights * np.nan_to_num(gains if self.spectrum else gains[:, :1]).T[:, None, :]
            usable = ~weights[:, np.isnan(gains[:, 0])].any(axis=1)
            factors = np.broadcast_to(np.where(usable, 1 + 0j, np.nan), shape[::-1]).T
            coupling, patterns = (remainder.matrix, remainder.patterns) if remainder else (None, None)
            response = Response(matrix if coupling is None else matrix @ coupling, patterns)
            return _Correction(snapshot, factors, None, response, antennas)
        live = abs(gains) > 0
        factors = np.divide(1, gains, out=np.full(gains.shape, np.nan, complex), where=live)
        relative_noise = np.where(live, abs(factors) ** 2, 1.0)
        relative_noise = relative_noise.reshape(shape) if self.spectrum else relative_noise[:, 0].copy()
        heard = antennas if self.coupling is None else np.union1d(antennas, self.antennas)
        return _Correction(snapshot, factors.reshape(shape), relative_noise, remainder, heard)


def _corrected(snapshot: Snapshot, correction: _Correction, response: Response | None) -> Snapshot:
    own, added = snapshot.relative_noise, correction.relative_noise
    relative_noise = own if added is None else added if own is None else (own.T * added.T).T
    with np.errstate(invalid="ignore"):  # an infinite value
        values = snapshot.values * correction.factors
    return replace(snapshot, values=values, relative_noise=relative_noise, response=response)


def _padded(snapshot: Snapshot, antennas: IntArray) -> Snapshot:
    """With more antennas, which have no values."""

    def padded(rows: np.ndarray, filler: float) -> np.ndarray:
        whole = np.full((len(antennas), *rows.shape[1:]), filler, rows.dtype)
        whole[np.searchsorted(antennas, snapshot.antennas)] = rows
        return whole

    relative_noise = None if snapshot.relative_noise is None else padded(snapshot.relative_noise, 1.0)
    return replace(snapshot, antennas=antennas, values=padded(snapshot.values, np.nan), relative_noise=relative_noise)


def _same(one: np.ndarray | None, other: np.ndarray | None) -> bool:
    return one is other or (one is not None and other is not None and np.array_equal(one, other))


def typical_size(gains: ComplexArray) -> float:
    """The upper quartile of the sizes, which is a live antenna's even where most are dead."""
    return float(np.quantile(abs(gains[abs(gains) > 0]), 0.75))
