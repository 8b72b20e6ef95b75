"""Calibrates sweeps and estimates them, one after another or on all cores."""

import logging
import math
import os
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import islice
from queue import SimpleQueue

import numpy as np

from calib.calibration import Calibration
from estimator import Estimate, Method, Options, Snapshot, make_method
from estimator.methods import POOLING_METHODS
from testbed.calibrating import calibration_for
from testbed.pipeline.workers import Worker
from testbed.sweep import Flag, Header, Source, Sweep

_log = logging.getLogger(__name__)
_BATCH_SWEEPS = 64
_BATCHES_PER_WORKER = 3
_SWEEPS_PER_WORKER = 500  # for fewer, starting a process takes longer than it saves
_HOPS = "at sweep %d the carrier hops to %.9g GHz, but the calibration holds for %.9g GHz alone"
_MAX_NAMED = 50  # sweeps that are passed over


@dataclass(frozen=True, slots=True, eq=False)
class Result:
    sweep: Sweep
    estimate: Estimate


class Estimation:
    """How one run's sweeps are to be estimated. It names, counts and passes over those that hold nothing to fit."""

    def __init__(self, header: Header, method: str, options: Options, calibration: Calibration | None) -> None:
        self.header, self.method, self.options, self.calibration = header, method, options, calibration
        self.passed_over = 0

    def of_all(self, sweeps: Iterable[Sweep], count: int) -> Generator[Result, None, None]:
        """Estimate about `count` sweeps that are at hand: on all cores, where each is a scene of its own."""
        cores = _cores_for(count)
        if cores > 1 and self.options.independent and self.method not in POOLING_METHODS:
            return self._shared_out(sweeps, cores)
        return self.in_turn(sweeps)

    def in_turn(self, sweeps: Iterable[Sweep], method: Method | None = None) -> Generator[Result, None, None]:
        """Estimate each sweep as soon as it comes."""
        method = method or make_method(self.method, self.options)
        for sweep, snapshot in self._snapshots(sweeps):
            yield Result(sweep, method.estimate(snapshot))

    def _shared_out(self, sweeps: Iterable[Sweep], cores: int) -> Generator[Result, None, None]:
        """A few batches wait their turn, so that no worker idles behind a slow one and memory stays flat."""
        pairs = self._snapshots(sweeps)
        idle: SimpleQueue[Worker] = SimpleQueue()

        def results_of(batch: list[tuple[Sweep, Snapshot]]) -> Iterator[Result]:
            batch_sweeps, snapshots = zip(*batch, strict=True)
            worker = idle.get()
            try:
                return map(Result, batch_sweeps, worker.estimate_each(snapshots))
            finally:
                idle.put(worker)

        with ThreadPoolExecutor(cores) as threads, ExitStack() as workers:
            for number in range(cores):
                idle.put(workers.enter_context(closing(Worker(self.method, self.options, speaks=not number))))
            waiting: deque[Future[Iterator[Result]]] = deque()
            while batch := list(islice(pairs, _BATCH_SWEEPS)):
                waiting.append(threads.submit(results_of, batch))
                if len(waiting) > _BATCHES_PER_WORKER * cores:
                    yield from waiting.popleft().result()
            for future in waiting:
                yield from future.result()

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
                self.passed_over += 1
                if self.passed_over <= _MAX_NAMED:
                    more = "; no more will be named" if self.passed_over == _MAX_NAMED else ""
                    _log.warning("sweep %d is passed over: %s%s", sweep.index, fault, more)
            else:
                yield sweep, snapshot


def estimate_sweeps(
    source: Source, method: str = "joint", options: Options | None = None, calibration: Calibration | None = None
) -> Iterator[Result]:
    """Each sweep of a recording or a live source with its estimate, under `calibration` or else the stored one."""
    calibration = calibration or calibration_for(source.header, None)
    return Estimation(source.header, method, options or Options(), calibration).in_turn(source)


def _cores_for(count: int) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, count // _SWEEPS_PER_WORKER)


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
