"""Workers on a Dask cluster. Each must have this toolkit installed."""

import logging
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

from estimator import InputError, RunError
from testbed.workers.process import Answer, Job

Submit: TypeAlias = Callable[[Job], Callable[[], Answer]]  # starts a job, and gives a function that awaits its answer

CONNECT_TIMEOUT_S = 10


@contextmanager
def on_cluster(work: Callable[[Job], Answer], address: str) -> Iterator[tuple[Submit[Job, Answer], Callable[[], int]]]:
    """Yield how to submit a job to the scheduler at `address`, and how to count its workers, which may come and go."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; install it with: pip install 'xl-testbed[cluster]'") from None
    # Dask logs tracebacks for a lost connection, which the errors below already report.
    with distributed.utils.silence_logging_cmgr(logging.CRITICAL), _connect(distributed.Client, address) as client:

        def submit(job: Job) -> Callable[[], Answer]:
            with _explaining(address), warnings.catch_warnings():
                # The job goes through the scheduler on purpose: it can then be given again if its worker is lost.
                warnings.filterwarnings("ignore", "Sending large graph")
                return partial(_answer_of, client.submit(work, job, pure=False), address)

        def count_workers() -> int:
            with _explaining(address):
                return sum(client.nthreads().values())

        if not count_workers():
            logging.getLogger(__name__).warning("%s has no workers yet; start some: dask worker %s", address, address)
        yield submit, count_workers


def _answer_of(future: Any, address: str) -> Any:
    with _explaining(address):
        return future.result()


@contextmanager
def _explaining(address: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = "the connection was lost" if isinstance(error, CancelledError) else repr(error)
        raise RunError(
            f"the cluster at {address} failed: {cause}; check that it is up and that its workers have xl-testbed"
        ) from None


def _connect(client_class: Callable[..., Any], address: str) -> Any:
    from distributed.comm import get_address_host_port

    try:
        get_address_host_port(address)  # a client takes half a minute to give up on what is no address
        return client_class(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except OSError:
        raise RunError(f"no Dask scheduler answers at {address}; start one with: dask scheduler") from None
    except (ValueError, RuntimeError) as error:
        raise InputError(f"--scheduler {address} is not an address such as tcp://127.0.0.1:8786 ({error})") from None
