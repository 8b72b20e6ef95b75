"""Calibrates sweeps and estimates them, one after another or on all cores. A bad sweep costs no other."""

import logging
import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import fields
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np

from calib.calibration import Calibration
from estimator import Estimate, InputError, Method, Options, RunError, Snapshot, make_method
from estimator.methods import POOLING_METHODS, check_method
from testbed.calibrating import calibration_for
from testbed.pipeline.stopping import stop_if_asked
from testbed.results import Result
from testbed.sweep import Flag, Header, Source, Sweep
from testbed.workers.sharing import share_out

# An Estimate's fields but its snapshot, which need not come back from a worker; or why there is none.
Outcome: TypeAlias = dict[str, Any] | Exception
Fit: TypeAlias = Callable[[Sequence[Snapshot]], list[Outcome]]

_log = logging.getLogger(__name__)
_BATCH_SWEEPS = 64
_SWEEPS_PER_WORKER = 500  # for fewer, starting a process takes longer than it saves
_HOPS = "at sweep %d the carrier hops to %.9g GHz, but the calibration holds for %.9g GHz alone"
_MAX_NAMED = 50  # sweeps that are passed over
_MAX_REFUSED = 20  # if a method refuses this many sweeps before it takes one, it cannot serve the recording
_FIELDS = [each.name for each in fields(Estimate) if each.name != "snapshot"]


class Fitter:
    """A method that can be sent to a worker, and that gives back a sweep's failure rather than raising it."""

    def __init__(self, method: str, options: Options) -> None:
        self._name, self._options = method, options
        self._method: Method | None = None

    def __call__(self, snapshots: Sequence[Snapshot]) -> list[Outcome]:
        self._method = self._method or make_method(self._name, self._options)
        return [_attempt(self._method, snapshot) for snapshot in snapshots]


class Estimation:
    """How one run's sweeps are to be estimated. It names, counts and passes over those that cannot be."""

    def __init__(self, header: Header, method: str, options: Options, calibration: Calibration | None) -> None:
        self.header, self.method, self.options, self.calibration = header, method, options, calibration
        self.passed_over = 0

    def of_all(self, sweeps: Iterable[Sweep], count: int) -> Generator[Result, None, None]:
        """Estimate about `count` sweeps that are at hand: on all cores, where each is a scene of its own."""
        workers = count // _SWEEPS_PER_WORKER
        if workers > 1 and self.options.independent and self.method not in POOLING_METHODS:
            return self._shared_out(sweeps, workers)
        return self.in_turn(sweeps)

    def in_turn(self, sweeps: Iterable[Sweep], fit: Fit | None = None) -> Generator[Result, None, None]:
        """Estimate each sweep as soon as it comes."""
        fit = fit or Fitter(self.method, self.options)
        return self._results((sweep, snapshot, fit([snapshot])[0]) for sweep, snapshot in self._snapshots(sweeps))

    def _shared_out(self, sweeps: Iterable[Sweep], workers: int) -> Generator[Result, None, None]:
        pairs = self._snapshots(sweeps)
        sent: deque[tuple[Sweep, Snapshot]] = deque()

        def batches() -> Iterator[list[Snapshot]]:
            while batch := list(islice(pairs, _BATCH_SWEEPS)):
                sent.extend(batch)
                yield [snapshot for _, snapshot in batch]

        with closing(share_out(Fitter(self.method, self.options), batches(), workers)) as answers:
            yield from self._results((*sent.popleft(), outcome) for outcome in chain.from_iterable(answers))

    def _snapshots(self, sweeps: Iterable[Sweep]) -> Iterator[tuple[Sweep, Snapshot]]:
        hopped = False
        for sweep in sweeps:
            snapshot = sweep.snapshot(self.header)
            if self.calibration:
                snapshot = self.calibration.apply(snapshot)
                if not hopped and sweep.carrier_hz != self.header.carrier_hz:
                    hopped = True
                    made_ghz, used_ghz = self.calibration.carrier_hz / 1e9, sweep.carrier_hz / 1e9
                    _log.warning(_HOPS, sweep.index, used_ghz, made_ghz)
            if fault := _fault(sweep, snapshot):
                self._pass_over(sweep, fault)
            else:
                yield sweep, snapshot

    def _results(self, outcomes: Iterable[tuple[Sweep, Snapshot, Outcome]]) -> Generator[Result, None, None]:
        """Refusals at the start are held back, until it is known whether they are of some sweeps or of all."""
        refused: list[tuple[Sweep, InputError]] = []
        serves = False
        for sweep, snapshot, outcome in outcomes:
            if isinstance(outcome, InputError) and not serves:
                refused.append((sweep, outcome))
                if len(refused) == _MAX_REFUSED:
                    break
            elif isinstance(outcome, Exception):
                stop_if_asked()  # a library may have turned Ctrl-C into this error
                self._pass_over(sweep, str(outcome))
            else:
                for earlier, refusal in refused:
                    self._pass_over(earlier, str(refusal))
                serves, refused = True, []
                yield Result(sweep, Estimate(snapshot=snapshot, **outcome))
        if refused:
            raise refused[0][1]

    def _pass_over(self, sweep: Sweep, fault: str) -> None:
        self.passed_over += 1
        if self.passed_over <= _MAX_NAMED:
            more = "; no more will be named" if self.passed_over == _MAX_NAMED else ""
            _log.warning("sweep %d is passed over: %s%s", sweep.index, fault, more)


def estimate_sweeps(
    source: Source, method: str = "joint", options: Options | None = None, calibration: Calibration | None = None
) -> Iterator[Result]:
    """Each sweep of a recording or a live source with its estimate, under `calibration` or else the stored one."""
    check_method(method)
    calibration = calibration or calibration_for(source.header, None)
    return Estimation(source.header, method, options or Options(), calibration).in_turn(source)


def _attempt(method: Method, snapshot: Snapshot) -> Outcome:
    try:
        estimate = method.estimate(snapshot)
    except InputError as refusal:
        return refusal
    except (MemoryError, RunError):
        raise
    except Exception as error:
        return RunError(f"the method failed on it ({type(error).__name__}: {error})")
    if not all(math.isfinite(path.elevation_rad + path.azimuth_rad + abs(path.gain)) for path in estimate.paths):
        return RunError("the method found no finite answer; look for a wild value in it")
    return {name: getattr(estimate, name) for name in _FIELDS}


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
