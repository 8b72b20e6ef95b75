"""Many sweeps of one still scene as one snapshot: each reading's mean, once the sweeps are turned to one phase."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.errors import InputError
from estimator.snapshot import Snapshot

_BLOCK_SWEEPS, _BLOCK_VALUES = 256, 2**20  # the most that is held at once; earlier sweeps are kept only as sums
_ROUNDS = 4  # over a block: the first sweeps were turned to a mean of few, and so are turned again
_MARGIN = 4.0  # deviations by which fitted phases must beat what they would gain on noise alone
_NOISE_DOUBT = 0.01  # the chance that the true noise is above the level learned from the sweeps' differences


def pool(snapshots: Iterable[Snapshot]) -> Snapshot:
    """The mean of sweeps that may each have other antennas, other noise and a phase of their own.

    The sweeps are turned to the first one's phase if the readings that they share show that their phases differ.
    Otherwise the phase is taken to be the same. The result has one sweep's amplitude, and the noise of the mean; where
    no noise is given, the sweeps' differences give `learned_noise_var`. Memory does not grow with the sweeps.
    """
    sweeps = iter(snapshots)
    if (first := next(sweeps, None)) is None:
        raise InputError("there is no sweep to pool")
    gathered = Pool(first)
    for snapshot in sweeps:
        gathered.add(snapshot)
    return gathered.mean()


@dataclass(slots=True)
class _Held:
    """A sweep whose phase may still change."""

    rows: IntArray  # its readings' places in the sums
    weighted: ComplexArray  # weights * values
    weights: FloatArray
    turn: complex = 0  # as it stands in the sum of the turned sweeps


class Pool:
    """`pool`, a sweep at a time: it starts with the first, `add` takes each later one, and `mean` gives the result.

    It keeps weighted sums for each antenna or beam, and tone: of the sweeps as they came, and of the turned sweeps.
    """

    def __init__(self, first: Snapshot) -> None:
        shape = (first.array.size if first.weights is None else len(first.weights), *first.values.shape[1:])
        self.first, self.noise_known = first, True
        self.plain, self.turned, self.weights = np.zeros(shape, complex), np.zeros(shape, complex), np.zeros(shape)
        self.listed, self.excluded = np.zeros(shape[0], bool), set(first.excluded)
        self.energy, self.values = 0.0, 0
        self.phases = 0  # the sweeps that share a reading with an earlier one
        self.block: list[_Held] = []
        self.anchored = False  # whether an earlier block has fixed the pool's phase
        self.sweeps = 0
        self.add(first)

    def add(self, snapshot: Snapshot) -> None:
        _check_alike(self.first, snapshot)
        rows = snapshot.antennas if snapshot.weights is None else np.arange(len(snapshot.values))
        weights = _weights_of(snapshot, self.first.noise_var)
        values = np.where(weights > 0, snapshot.values, 0).astype(complex)
        held = _Held(rows, weights * values, weights)
        self.sweeps += 1
        self.noise_known &= snapshot.noise_var is not None
        self.excluded.update(snapshot.excluded)
        self.listed[rows] = True
        self.energy += np.vdot(values, held.weighted).real
        self.values += int(np.count_nonzero(weights))
        self.phases += bool(np.vdot(self.weights[rows], weights))
        self.plain[rows] += held.weighted
        self.weights[rows] += weights
        self._turn(held)
        self.block.append(held)
        if len(self.block) >= min(_BLOCK_SWEEPS, max(2, _BLOCK_VALUES / max(values.size, 1))):
            self._settle()

    def _turn(self, held: _Held) -> None:
        """To the phase of the other sweeps, which leaves the least scatter round the mean."""
        others = self.turned[held.rows] - held.turn * held.weighted
        total = self.weights[held.rows]
        shared = total > held.weights
        match = np.vdot(held.weighted[shared], others[shared] / total[shared])
        held.turn = match / abs(match) if match else 1
        self.turned[held.rows] = others + held.turn * held.weighted

    def _settle(self) -> None:
        for held in self.block * _ROUNDS:
            self._turn(held)
        if self.block and not self.anchored:
            self.turned /= self.block[0].turn
        self.block, self.anchored = [], True

    def mean(self) -> Snapshot:
        if self.sweeps == 1:
            return self.first
        self._settle()
        rows = np.flatnonzero(self.listed)
        weights = np.where(self.weights[rows] > 0, self.weights[rows], np.nan)
        plain, turned = (np.asarray(sums[rows] * (1 / weights), np.complex128) for sums in (self.plain, self.turned))
        readings = int(np.count_nonzero(self.weights))
        kept_plain, kept_turned = (float(np.nansum(weights * abs(each) ** 2)) for each in (plain, turned))
        learned = _most_noise(self.energy - kept_turned, self.values - readings - self.phases / 2)
        noise = self.first.noise_var if self.noise_known else learned
        # On noise alone, phases gain at most the spread of a random matrix's largest singular value.
        chance = self.phases + 2 * math.sqrt(self.phases * readings) + _MARGIN * math.sqrt(self.phases + 1)
        values, widening = plain, 1.0
        if noise is not None and self.phases and kept_turned - kept_plain > chance * noise:
            # Turning also lines up half a reading's noise in each sweep: no signal, but a doubt on the phases.
            lined_up = noise * self.phases / 2 / kept_turned
            values, widening = turned * math.sqrt(1 - lined_up), (1 + lined_up) / (1 - lined_up)
        usual = float(np.nanmedian(weights)) if readings else 1.0
        relative = np.nan_to_num(usual / weights, nan=1.0)
        noise = None if noise is None else noise * widening / usual
        same_antennas = self.first.weights is not None or len(rows) == len(self.first.antennas)
        return replace(
            self.first,
            antennas=self.first.antennas if same_antennas else rows,
            values=values,
            noise_var=noise if self.noise_known else None,
            relative_noise=None if np.allclose(relative, 1) else relative,
            excluded=tuple(sorted(self.excluded)),
            learned_noise_var=None if self.noise_known else noise,
        )


def _weights_of(snapshot: Snapshot, unit_noise_var: float | None) -> FloatArray:
    """`unit_noise_var` over each value's noise variance, and 0 where there is no value."""
    share = unit_noise_var / snapshot.noise_var if unit_noise_var and snapshot.noise_var else 1.0
    weights = share * np.isfinite(snapshot.values)
    return weights if snapshot.relative_noise is None else np.nan_to_num((weights.T / snapshot.relative_noise.T).T)


def _most_noise(scatter: float, freedom: float) -> float | None:
    """The largest variance that could well leave this little energy in so many complex degrees of freedom."""
    from scipy.special import gammaincinv  # slow to import

    return max(scatter, 0.0) / float(gammaincinv(freedom, _NOISE_DOUBT)) if freedom >= 1 else None


def _check_alike(first: Snapshot, other: Snapshot) -> None:
    def same(one: np.ndarray | None, another: np.ndarray | None) -> bool:
        return one is another or (one is not None and another is not None and np.array_equal(one, another))

    if other.carrier_hz != first.carrier_hz:
        raise InputError(
            f"sweeps at {first.carrier_hz / 1e9:.9g} and {other.carrier_hz / 1e9:.9g} GHz cannot be pooled; "
            "pool the sweeps of one carrier, or import the frequencies as the tones of one sweep with --tones"
        )
    tied_to_antennas = first.weights is not None or first.response is not None
    alike = {
        "arrays": other.array == first.array,
        "tones": same(other.tone_offsets_hz, first.tone_offsets_hz),
        "beams": same(other.weights, first.weights),
        "antennas behind their beams or calibration": not tied_to_antennas or same(other.antennas, first.antennas),
    }
    for what, is_alike in alike.items():
        if not is_alike:
            raise InputError(f"sweeps with different {what} cannot be pooled")
