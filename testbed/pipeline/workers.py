"""A method that runs in a process of its own, so that it takes neither the interpreter's lock nor its time.

The two ends talk over the child's standard input and output. Unlike a pool's, this child ends as soon as its parent
does, however that happens, and a Ctrl-C at the terminal does not reach it.
"""

import logging
import logging.handlers
import os
import pickle
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from subprocess import PIPE, Popen
from types import SimpleNamespace
from typing import IO, Any, cast

from estimator import Estimate, InputError, Options, RunError, Snapshot, make_method

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Worker:
    def __init__(self, method: str, options: Options, *, speaks: bool = True) -> None:
        """Of several workers only one `speaks`, so that a notice comes once."""
        command, environment = [sys.executable, "-P", "-m", __name__], os.environ | _ONE_THREAD
        self._process = Popen(command, stdin=PIPE, stdout=PIPE, env=environment, start_new_session=True)
        self._requests, self._replies = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)
        _send(self._requests, (method, options, speaks))

    def estimate(self, snapshot: Snapshot) -> Estimate:
        return self.estimate_each([snapshot])[0]

    def estimate_each(self, snapshots: Sequence[Snapshot]) -> list[Estimate]:
        try:
            _send(self._requests, snapshots)
            while isinstance(reply := pickle.load(self._replies), logging.LogRecord):
                logging.getLogger(reply.name).handle(reply)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            raise RunError(f"the estimator's process ended early, with status {self._process.wait()}") from None
        if isinstance(reply, Exception):
            raise reply
        return [Estimate(snapshot, *fields) for snapshot, fields in zip(snapshots, reply, strict=True)]

    def give_way(self) -> None:
        """Where cores are short, let other processes come first."""
        if hasattr(os, "setpriority"):
            os.setpriority(os.PRIO_PROCESS, self._process.pid, min(os.nice(0) + 5, 19))

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with suppress(BrokenPipeError):
            self._process.__exit__(None, None, None)


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    name, options, speaks = pickle.load(requests)
    parent: Any = SimpleNamespace(put_nowait=partial(_send, replies))
    logging.getLogger("estimator").addHandler(logging.handlers.QueueHandler(parent))
    logging.getLogger("estimator").setLevel(logging.INFO if speaks else logging.ERROR)
    method = make_method(name, options)
    while True:
        try:
            estimates = map(method.estimate, pickle.load(requests))
            _send(replies, [(e.method, e.model, e.paths, e.noise_var, e.explained, e.warnings) for e in estimates])
        except (InputError, RunError, MemoryError) as error:
            _send(replies, error)


if __name__ == "__main__":
    logging.raiseExceptions = False
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):  # the parent has gone
        _serve(sys.stdin.buffer, sys.stdout.buffer)
    os._exit(0)  # without a last flush, which would fail
