"""A function that runs in a process of its own, so that it takes neither the interpreter's lock nor its time.

The two ends talk over the child's standard input and output. The child ends as soon as its parent does, however that
happens, and a Ctrl-C at the terminal does not reach it.
"""

import logging
import logging.handlers
import os
import pickle
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from subprocess import PIPE
from types import SimpleNamespace
from typing import IO, Any, Generic, TypeVar, cast

from estimator import RunError
from testbed.storage import systems

Job = TypeVar("Job")
Answer = TypeVar("Answer")

THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Worker(Generic[Job, Answer]):
    """Call it as `work`. The child has its own copy of `work`, which keeps its state from one call to the next."""

    def __init__(self, work: Callable[[Job], Answer], *, speaks: bool = True, gives_way: bool = False) -> None:
        """Of several workers only one `speaks`, so that a notice comes once. One that `gives_way` has low priority."""
        command, environment = [sys.executable, "-P", "-m", __name__], os.environ | dict.fromkeys(THREAD_SETTINGS, "1")
        self._process = systems.start_apart(command, gives_way=gives_way, stdin=PIPE, stdout=PIPE, env=environment)
        self._requests, self._replies = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)
        _send(self._requests, pickle.dumps((work, speaks)))

    def __call__(self, job: Job) -> Answer:
        try:
            _send(self._requests, pickle.dumps(job, pickle.HIGHEST_PROTOCOL))
            while isinstance(reply := pickle.load(self._replies), logging.LogRecord):
                logging.getLogger(reply.name).handle(reply)
        except (OSError, EOFError, pickle.UnpicklingError):
            status = self._process.wait()
            raise RunError(f"a worker process ended early, with status {status}, perhaps for lack of memory") from None
        if isinstance(reply, Exception):
            raise reply
        return cast(Answer, reply)

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with suppress(OSError):
            self._process.__exit__(None, None, None)


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _listen(pipe: IO[bytes], requests: "SimpleQueue[bytes]") -> None:
    """Pass on each request. The pipe closes when the parent has gone, and then so must a child that is still busy."""
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _serve(requests: "SimpleQueue[bytes]", replies: IO[bytes]) -> None:
    work, speaks = pickle.loads(requests.get())
    parent: Any = SimpleNamespace(put_nowait=partial(_send, replies))
    logging.raiseExceptions = False
    logging.getLogger("estimator").addHandler(logging.handlers.QueueHandler(parent))
    logging.getLogger("estimator").setLevel(logging.INFO if speaks else logging.ERROR)
    while True:
        try:
            reply = work(pickle.loads(requests.get()))
        except Exception as error:
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            reply = error
        _send(replies, reply)


def _main() -> None:
    # The pipes leave the standard streams: a library may print, and on Windows may hang on an input that is being read.
    inward, outward = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(inward, requests), daemon=True).start()
    with suppress(OSError):  # the parent has gone
        _serve(requests, outward)
    os._exit(1)  # without a last flush, which would fail


if __name__ == "__main__":
    _main()
