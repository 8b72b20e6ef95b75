"""How hot loops are compiled, and where the result is kept."""

import functools
import hashlib
import inspect
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # A callee that is not inlined exists twice, alone and within its caller, and the copies round differently.
    # A run that compiles would use the one, and a run from the cache the other.
    "forceinline": True,
    # All of fast-math but its assumption that NaN and infinity never occur: NaN marks a missing antenna.
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and cache it. It releases the GIL. It may call kernels of its own folder."""
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""  # type: ignore[attr-defined]
    try:
        return cast(Function, numba.njit(cache=folder is not None, **_SETTINGS)(function))
    finally:
        numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]


@functools.cache
def _cache_folder(sources: Path) -> str | None:
    """The first writable place, under a digest of the sources: numba alone misses a change to a callee's file."""
    files = [Path(__file__), *sorted(sources.glob("*.py"))]  # this file holds the settings
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for base in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), str(sources / "__pycache__"), user_cache)):
        folder = Path(base, "xl-testbed-kernels", digest)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


class _Announcer(event.Listener):
    """Logs once that kernels are being compiled, so that the wait has a reason."""

    announced = False

    def on_start(self, started: event.Event) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("estimator."):
            self.announced = True
            logging.getLogger(__name__).info("Compiling the estimator. This happens once, and takes under 30 s.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
