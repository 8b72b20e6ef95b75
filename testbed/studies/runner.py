"""Runs a study's trials in batches, and writes its CSV and PNG."""

import csv
import functools
import logging
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from estimator import InputError
from estimator.arrays import FloatArray
from testbed.storage.files import check_output, replacing
from testbed.studies.checkpoint import Checkpoint
from testbed.studies.interface import MAX_TRIALS, Results, Settings, Study, Table, make_study
from testbed.studies.workers import RESUME, on_cluster, on_cores

BATCH = 20
log = logging.getLogger(__name__)


def run_study(
    settings: Settings,
    trials: int,
    output: Path,
    scheduler: str | None = None,
    on_progress: Callable[[int], None] = lambda done: None,
) -> Table:
    """Write NAME.csv and NAME.png into `output`, in place of an earlier run's, and return a summary."""
    if not 1 <= trials <= MAX_TRIALS:
        raise InputError(f"trials is {trials}, but must be 1 to {MAX_TRIALS:,}")
    table_file, plot_file = _prepare(output, settings.name)
    study, checkpoint = make_study(settings), Checkpoint(output, settings)
    curves = list(study.trial(0))  # this also compiles the kernels, once for all the workers
    for note in study.notes:
        log.info("%s", note)
    ends = np.cumsum([len(curve.x) for curve in curves])
    values = np.empty((trials, ends[-1]), np.float32)
    _fill(values, settings, checkpoint, scheduler, on_progress)
    results = dict(zip(curves, np.split(values, ends[:-1], axis=1), strict=True))
    _write(study, results, table_file, plot_file)
    checkpoint.remove()
    log.info("Wrote %s and %s", table_file, plot_file)
    return study.summary(results)


def run_batch(settings: Settings, batch: range) -> FloatArray:
    """What a worker does. -> [trials, the points of all curves]."""
    study = make_study(settings)
    return np.array([np.concatenate(list(study.trial(index).values())) for index in batch], np.float32)


def _prepare(output: Path, name: str) -> tuple[Path, Path]:
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{output} cannot be the output folder: {error.strerror}") from None
    files = output / f"{name}.csv", output / f"{name}.png"
    for file in files:
        check_output(file, force=True)
    if files[0].exists():
        log.info("%s and its plot will be replaced when this run ends", files[0])
    return files


def _fill(
    values: FloatArray,
    settings: Settings,
    checkpoint: Checkpoint,
    scheduler: str | None,
    on_progress: Callable[[int], None],
) -> None:
    trials, width = values.shape
    waiting = []
    for start in range(0, trials, BATCH):
        batch = range(start, min(start + BATCH, trials))
        if (kept := checkpoint.load(batch, width)) is None:
            waiting.append(batch)
        else:
            values[batch] = kept
    if done := trials - sum(map(len, waiting)):
        log.info("Resuming: %d of %d trials are done", done, trials)
    on_progress(done)
    work = functools.partial(run_batch, settings)
    try:
        with closing(on_cluster(work, waiting, scheduler) if scheduler else on_cores(work, waiting)) as finished:
            for batch, computed in finished:
                checkpoint.save(batch, computed)
                values[batch] = computed
                done += len(batch)
                on_progress(done)
    except KeyboardInterrupt:
        log.info("Stopped after %d of %d trials; %s", done, trials, RESUME)
        raise


def _write(study: Study, results: Results, table_file: Path, plot_file: Path) -> None:
    with replacing(table_file) as scratch, scratch.open("w", newline="") as file:
        csv.writer(file).writerows(study.table(results))
    figure = Figure(layout="constrained")
    study.draw(results, figure)
    with replacing(plot_file) as scratch:
        figure.savefig(scratch, dpi=100)
