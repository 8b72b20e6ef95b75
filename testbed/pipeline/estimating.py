"""From a run's sweeps to its results: part the users, pool, calibrate, and fit. A bad sweep costs no other."""

import logging
import math
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from numbers import Integral
from typing import NamedTuple

import numpy as np

from calib.calibration import Calibration
from estimator import Estimate, InputError, Options, Snapshot
from estimator.methods import POOLING_METHODS, check_method
from estimator.noise import NoiseLearner
from estimator.pooling import Pool
from testbed.calibrating import calibration_for
from testbed.pipeline.fitting import Batch, Fitter, Outcome
from testbed.pipeline.stopping import stop_if_asked
from testbed.results import Result
from testbed.results.records import source_name
from testbed.sweep import Flag, Header, Source, Sweep

_log = logging.getLogger(__name__)
_HOPS = "at sweep %d the carrier hops to %.9g GHz, but the calibration holds for %.9g GHz alone"
_MAX_NAMED = 50  # sweeps that are passed over
_MAX_REFUSED = 20  # if a method refuses this many sweeps before it takes one, it cannot serve the recording


class Scene(NamedTuple):
    """What is fitted at one go: one user's part of a sweep, or of a pool that starts with that sweep."""

    sweep: Sweep
    user: int
    snapshot: Snapshot
    pooled: int = 1


@dataclass(eq=False)
class Estimation:
    """How one run's sweeps are to be estimated. It names, counts and passes over those that cannot be."""

    header: Header
    method: str
    options: Options
    calibration: Calibration | None
    exclude: Sequence[int] = ()
    pool: int = 1  # sweeps in each scene; 0 for all
    source: str = ""  # the recording's name
    passed_over: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        check_method(self.method)
        if not isinstance(self.pool, Integral) or not 0 <= self.pool <= sys.maxsize:
            raise InputError(f"pool is {self.pool}, but must be a number of sweeps, or 0 for all")
        size = self.header.array.size
        for antenna in self.exclude:
            if not isinstance(antenna, Integral) or not 0 <= antenna < size:
                raise InputError(f"there is no antenna {antenna!r} to exclude; the array has 0 to {size - 1}")
        if np.isin(self.header.antennas, self.exclude).all():
            raise InputError("every selected antenna is excluded, so nothing is left to estimate from")

    @property
    def has_memory(self) -> bool:
        """Whether a scene's paths depend on the earlier fits, so that one worker must fit them all in turn."""
        return not self.options.independent or self.method in POOLING_METHODS

    def count_results(self, sweeps: int) -> int:
        return len(self.header.user_tones) * math.ceil(sweeps / (self.pool or sweeps or 1))

    def in_turn(
        self, sweeps: Iterable[Sweep], fit: Callable[[Batch], list[Outcome]] | None = None
    ) -> Generator[Result, None, None]:
        """Estimate each sweep as soon as it comes."""
        fit = fit or Fitter(self.method, self.options)
        return self.results((scene, fit([(scene.user, scene.snapshot)])[0]) for scene in self.scenes(sweeps))

    def scenes(self, sweeps: Iterable[Sweep]) -> Iterator[Scene]:
        """Ready for the method. The noise is learned here, where the sweeps are still in order."""
        learners = {user: NoiseLearner() for user in self.header.user_tones}
        calibration, hopped = self.calibration, False
        for sweep, user, snapshot, pooled in self._parted(sweeps) if self.pool == 1 else self._pooled(sweeps):
            if calibration:
                snapshot = calibration.prepare(snapshot) if self.method == "joint" else calibration.apply(snapshot)
                if not hopped and sweep.carrier_hz != self.header.carrier_hz and not _follows(calibration, sweep):
                    hopped = True
                    _log.warning(_HOPS, sweep.index, sweep.carrier_hz / 1e9, calibration.carrier_hz / 1e9)
            if self.exclude:
                snapshot = snapshot.without(self.exclude)
            if fault := _fault(sweep, snapshot):
                self._pass_over(sweep, user, fault)
            else:
                yield Scene(sweep, user, learners[user].annotated(snapshot), pooled)

    def results(self, outcomes: Iterable[tuple[Scene, Outcome]]) -> Generator[Result, None, None]:
        """Refusals at the start are held back, until it is known whether they are of some sweeps or of all."""
        refused: list[tuple[Scene, InputError]] = []
        serves = False
        for scene, outcome in outcomes:
            if isinstance(outcome, InputError) and not serves:
                refused.append((scene, outcome))
                if len(refused) == _MAX_REFUSED:
                    break
            elif isinstance(outcome, Exception):
                stop_if_asked()  # a library may have turned Ctrl-C into this error
                self._pass_over(scene.sweep, scene.user, str(outcome))
            else:
                for earlier, refusal in refused:
                    self._pass_over(earlier.sweep, earlier.user, str(refusal))
                serves, refused = True, []
                estimate = Estimate(snapshot=scene.snapshot, **outcome)
                if self.calibration and self.method == "joint":
                    estimate = self.calibration.qualify(estimate)
                yield Result(scene.sweep, estimate, scene.user, self.source, scene.pooled, self.header.tone_offsets_hz)
        if refused:
            raise refused[0][1]

    def _parted(self, sweeps: Iterable[Sweep]) -> Iterator[Scene]:
        header = self.header
        return (Scene(sweep, user, sweep.snapshot(header, user)) for sweep in sweeps for user in header.user_tones)

    def _pooled(self, sweeps: Iterable[Sweep]) -> Iterator[Scene]:
        """A pool is given as soon as it is full. The last one may be short."""
        rest = iter(sweeps)
        for first in rest:
            pools: dict[int, Pool] = {}
            for sweep, user, snapshot, _ in self._parted(islice(chain([first], rest), self.pool or None)):
                if fault := _fault(sweep, snapshot):
                    self._pass_over(sweep, user, fault)
                elif user in pools:
                    pools[user].add(snapshot)
                else:
                    pools[user] = Pool(snapshot)
            yield from (Scene(first, user, pools[user].mean(), pools[user].sweeps) for user in sorted(pools))

    def _pass_over(self, sweep: Sweep, user: int, fault: str) -> None:
        self.passed_over += 1
        if self.passed_over <= _MAX_NAMED:
            where = f"{self.source}: " * bool(self.source)
            whose = f" of user {user}" * (len(self.header.user_tones) > 1)
            more = "; no more will be named" * (self.passed_over == _MAX_NAMED)
            _log.warning("%ssweep %d%s is passed over: %s%s", where, sweep.index, whose, fault, more)


def estimate_sweeps(
    source: Source,
    method: str = "joint",
    options: Options | None = None,
    calibration: Calibration | None = None,
    *,
    exclude: Iterable[int] = (),
    pool: int = 1,
) -> Iterator[Result]:
    """A result for each sweep and user of a recording or a live source, under `calibration` or else the stored one.

    The antennas in `exclude` are left out. Each `pool` sweeps are fitted as one still scene, and 0 means all of them.
    """
    calibration = calibration or calibration_for(source.header, None)
    name = source_name(getattr(source, "path", ""))
    estimation = Estimation(source.header, method, options or Options(), calibration, tuple(exclude), pool, name)
    return estimation.in_turn(source)


def _follows(calibration: Calibration, sweep: Sweep) -> bool:
    """Whether the calibration was measured across a band that holds this sweep's carrier."""
    moved_hz = np.array([sweep.carrier_hz - calibration.carrier_hz])
    return calibration.spectrum is not None and calibration.spectrum.covers(moved_hz)


def _fault(sweep: Sweep, snapshot: Snapshot) -> str | None:
    if 0 < abs(snapshot.values.item(0)) < math.inf:  # the quick way past, for nearly every sweep
        return None
    usable = snapshot.values[np.isfinite(snapshot.values)]
    if usable.any():
        return None
    if sweep.flags is not None and sweep.flags.all():
        clipped = np.mean(sweep.flags & Flag.CLIPPED > 0) > 0.5
        return "it is clipped; lower rx_gain_db" if clipped else "the pilot was lost; run `testbed doctor`"
    return "it is all zeros" if usable.size else "it is all NaN or infinity"
