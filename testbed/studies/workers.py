"""Where trials run: a process for each core, or a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, TypeAlias, TypeVar

from estimator import InputError, RunError

Job = TypeVar("Job")
Result = TypeVar("Result")
Finished: TypeAlias = Generator[tuple[Job, Result], None, None]

THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
CONNECT_TIMEOUT_S = 10
RESUME = "run the same command again to resume"


def on_cores(work: Callable[[Job], Result], jobs: Sequence[Job]) -> Finished[Job, Result]:
    """Each job with its result, as they finish. The workers end with this iterator, or with this process."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if min(cores, len(jobs)) <= 1:
        yield from ((job, work(job)) for job in jobs)
        return
    context = multiprocessing.get_context("spawn")
    watched, lifeline = context.Pipe(duplex=False)
    with ProcessPoolExecutor(min(cores, len(jobs)), context, _watch, (watched,)) as pool, watched, lifeline:
        try:
            with _as_workers_should_start():
                futures = {pool.submit(work, job): job for job in jobs}
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BrokenProcessPool:
            raise RunError(f"a worker process died, perhaps for lack of memory; {RESUME}") from None


@contextmanager
def _as_workers_should_start() -> Iterator[None]:
    """A worker inherits one BLAS thread, as it has one core, and deafness to Ctrl-C, which its parent handles."""
    environment = {name: os.environ[name] for name in THREAD_SETTINGS if name in os.environ}
    os.environ.update(dict.fromkeys(THREAD_SETTINGS, "1"))
    in_main = threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if in_main else None
    try:
        yield
    finally:
        if in_main:
            signal.signal(signal.SIGINT, handler)
        for name in THREAD_SETTINGS:
            del os.environ[name]
        os.environ.update(environment)


def _watch(watched: Connection) -> None:
    def leave_when_closed() -> None:
        with suppress(EOFError, OSError):
            watched.recv()
        os._exit(0)

    threading.Thread(target=leave_when_closed, daemon=True).start()


def on_cluster(work: Callable[[Job], Result], jobs: Sequence[Job], address: str) -> Finished[Job, Result]:
    """The same on the Dask scheduler at `address`, whose workers must have this toolkit installed."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; install it with: pip install 'xl-testbed[cluster]'") from None
    # Dask logs tracebacks for a lost connection, which the error below already reports.
    with distributed.utils.silence_logging_cmgr(logging.CRITICAL), _connect(distributed.Client, address) as client:
        if not client.nthreads():
            logging.getLogger(__name__).warning(
                "%s has no workers yet; start some with: dask worker %s", address, address
            )
        futures = dict(zip(client.map(work, jobs, pure=False), jobs, strict=True))
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                cause = "the connection was lost" if isinstance(error, CancelledError) else repr(error)
                raise RunError(
                    f"the cluster at {address} failed: {cause}; "
                    f"check that it is up and that its workers have xl-testbed, then {RESUME}"
                ) from None
            yield futures[future], result


def _connect(client_class: Callable[..., Any], address: str) -> Any:
    try:
        return client_class(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except OSError:
        raise RunError(f"no Dask scheduler answers at {address}; start one with: dask scheduler") from None
    except (ValueError, RuntimeError) as error:
        raise InputError(f"--scheduler {address} is not an address such as tcp://127.0.0.1:8786 ({error})") from None
