"""Runs a study's trials in batches, and writes its CSV and PNG."""

import csv
import filecmp
import functools
import logging
import shutil
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from estimator import InputError, RunError
from estimator.arrays import FloatArray
from testbed.storage.files import check_output, replacing
from testbed.studies.checkpoint import Checkpoint
from testbed.studies.interface import MAX_TRIALS, Results, Settings, Study, Table, make_study
from testbed.workers.sharing import share_out

BATCH = 20
_RESUME = "run the same command again to resume"
log = logging.getLogger(__name__)


def run_study(
    settings: Settings,
    trials: int,
    output: Path | str,
    scheduler: str | None = None,
    on_progress: Callable[[int], None] = lambda done: None,
) -> Table:
    """Write NAME.csv and NAME.png into `output`, and return a summary. Earlier ones become NAME.previous.*."""
    if not 1 <= trials <= MAX_TRIALS:
        raise InputError(f"trials is {trials}, but must be 1 to {MAX_TRIALS:,}")
    output = Path(output)
    table_file, plot_file = _prepare(output, settings.name)
    study, checkpoint = make_study(settings), Checkpoint(output, settings, trials)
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
        check_output(_previous(file), force=True)
    if files[0].exists():
        log.info("%s and its plot will be kept as %s when this run ends", files[0], _previous(files[0]).stem + ".*")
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
        with closing(share_out(work, waiting, len(waiting), scheduler)) as finished:
            for batch, computed in zip(waiting, finished, strict=True):
                checkpoint.save(batch, computed)
                values[batch] = computed
                done += len(batch)
                on_progress(done)
    except KeyboardInterrupt:
        log.info("Stopped after %d of %d trials; %s", done, trials, _RESUME)
        raise
    except RunError as error:
        raise RunError(f"{error}; then {_RESUME}") from None


def _write(study: Study, results: Results, table_file: Path, plot_file: Path) -> None:
    """No old file is touched until both new ones are whole. A repeat of the last run leaves NAME.previous.* alone."""
    figure = Figure(layout="constrained")
    study.draw(results, figure)
    with replacing(table_file) as table, replacing(plot_file) as plot:
        with table.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(study.table(results))
        figure.savefig(plot, dpi=100)
        if not (table_file.exists() and filecmp.cmp(table, table_file, shallow=False)):
            for old in filter(Path.exists, (table_file, plot_file)):
                with replacing(_previous(old)) as copy:
                    shutil.copyfile(old, copy)


def _previous(file: Path) -> Path:
    return file.with_suffix(f".previous{file.suffix}")
