"""Recordings that are to be estimated, and where: here, on all cores, or on a cluster. The results are the same."""

import math
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby, islice
from typing import TypeAlias, TypeVar

from estimator import InputError
from testbed.pipeline.estimating import Estimation, Scene
from testbed.pipeline.fitting import Batch, Fitter, Outcome
from testbed.recording import Excerpt
from testbed.results import Result
from testbed.workers.sharing import share_out

_BATCH_SCENES, _BATCH_VALUES = 64, 2**18  # the most in one job, where the scenes are independent
_MAX_RUN_VALUES = 2**23  # a tracked run is one job; a longer one stays here, so that memory is bounded
_FITS_PER_WORKER = 500  # of one tone; for fewer, starting a process takes longer than it saves
_TONES_PER_FIT = 8  # that add about as much time as a whole fit of one tone takes
_BURST_S = 0.01

_Item = TypeVar("_Item")


@dataclass(eq=False)
class Run:
    sweeps: Excerpt
    estimation: Estimation
    failure: InputError | None = None  # what ended its reading early


Runs: TypeAlias = Generator[tuple[Run, Iterator[Result]], None, None]


def estimate_runs(runs: Sequence[Run], scheduler: str | None = None) -> Runs:
    """Each run with its results, in order. They have one method. A run's results raise its own failure."""
    for (is_shared, _), some in groupby(runs, lambda run: (_can_be_shared(run, scheduler), run.estimation.options)):
        group = list(some)
        workers = sum(map(_work_in_fits, group)) // _FITS_PER_WORKER
        if is_shared and (scheduler or workers > 1):
            yield from _shared_out(group, workers, scheduler)
        else:
            yield from ((run, _here(run)) for run in group)


def _here(run: Run) -> Iterator[Result]:
    if run.sweeps.follows:
        return run.estimation.in_turn(run.sweeps)
    return _in_bursts(run.estimation.in_turn(_in_bursts(run.sweeps)))


def _in_bursts(items: Iterable[_Item]) -> Iterator[_Item]:
    """Work a moment ahead. Reading, fitting and writing are faster when each keeps the processor's caches a while."""
    burst: list[_Item] = []
    due_s = 0.0
    try:
        for item in items:
            burst.append(item)
            if time.perf_counter() > due_s:
                yield from burst
                burst, due_s = [], time.perf_counter() + _BURST_S
    except Exception:
        yield from burst
        raise
    yield from burst


def _can_be_shared(run: Run, scheduler: str | None) -> bool:
    values = run.estimation.count_results(len(run.sweeps)) * _values_per_scene(run)
    return not run.sweeps.follows and (not run.estimation.has_memory or (bool(scheduler) and values <= _MAX_RUN_VALUES))


def _values_per_scene(run: Run) -> int:
    header = run.estimation.header
    return math.prod(header.values_shape) // len(header.user_tones)


def _work_in_fits(run: Run) -> int:
    tones = _values_per_scene(run) // run.estimation.header.readings
    return run.estimation.count_results(len(run.sweeps)) * (1 + tones // _TONES_PER_FIT)


def _shared_out(runs: Sequence[Run], workers: int, scheduler: str | None) -> Runs:
    """The files are read here, so the workers need not see them. An empty batch marks the end of each run."""
    sent: deque[Scene] = deque()

    def batches() -> Iterator[Batch]:
        for run in runs:
            scenes = _scenes_of(run)
            size = max(1, min(_BATCH_SCENES, _BATCH_VALUES // _values_per_scene(run)))
            while batch := list(islice(scenes, None if run.estimation.has_memory else size)):
                sent.extend(batch)
                yield [(scene.user, scene.snapshot) for scene in batch]
            yield []

    def outcomes_of_next_run() -> Iterator[tuple[Scene, Outcome]]:
        while outcomes := next(answers):
            yield from ((sent.popleft(), outcome) for outcome in outcomes)

    fitter = Fitter(runs[0].estimation.method, runs[0].estimation.options)
    with closing(share_out(fitter.afresh if scheduler else fitter, batches(), workers, scheduler)) as answers:
        for run in runs:
            own = outcomes_of_next_run()
            yield run, _then_failure(run.estimation.results(own), run)
            deque(own, maxlen=0)  # what is left of a run that the method refused


def _scenes_of(run: Run) -> Iterator[Scene]:
    try:
        yield from run.estimation.scenes(run.sweeps)
    except InputError as error:
        run.failure = error


def _then_failure(results: Iterator[Result], run: Run) -> Iterator[Result]:
    yield from results
    if run.failure:
        raise run.failure
