"""Shares jobs out among workers, and gives back the answers in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from queue import SimpleQueue

from testbed.storage.systems import usable_cores
from testbed.workers.cluster import Submit, on_cluster
from testbed.workers.process import Answer, Job, Worker

_JOBS_PER_WORKER = 3  # in hand at once, so that no worker idles behind a slow one and memory stays flat
_WAKE_S = 0.2  # on Windows, Ctrl-C does not end a wait


def share_out(
    work: Callable[[Job], Answer], jobs: Iterable[Job], most_workers: int, scheduler: str | None = None
) -> Generator[Answer, None, None]:
    """`work(job)` for each job, in order. `work` must be picklable. The workers end with this iterator.

    They are those of the Dask `scheduler`, or else a process for each core, up to `most_workers`.
    """
    cores = min(usable_cores(), most_workers)
    if not scheduler and cores <= 1:
        yield from map(work, jobs)
        return
    with on_cluster(work, scheduler) if scheduler else _on_cores(work, cores) as (submit, count_workers):
        waiting: deque[Callable[[], Answer]] = deque()
        for job in jobs:
            waiting.append(submit(job))
            if len(waiting) > _JOBS_PER_WORKER * count_workers():
                yield waiting.popleft()()
        while waiting:
            yield waiting.popleft()()


@contextmanager
def _on_cores(work: Callable[[Job], Answer], cores: int) -> Iterator[tuple[Submit[Job, Answer], Callable[[], int]]]:
    idle: SimpleQueue[Worker[Job, Answer]] = SimpleQueue()

    def run(job: Job) -> Answer:
        worker = idle.get()
        try:
            return worker(job)
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(cores) as threads, ExitStack() as workers:
        for number in range(cores):
            idle.put(workers.enter_context(closing(Worker(work, speaks=not number))))
        yield (lambda job: partial(_answer_of, threads.submit(run, job))), lambda: cores


def _answer_of(future: Future[Answer]) -> Answer:
    while not future.done():
        wait([future], _WAKE_S)
    return future.result()
