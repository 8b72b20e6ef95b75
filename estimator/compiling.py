"""How hot loops are compiled, and where the result is kept."""

import functools
import hashlib
import inspect
import logging
import os
import pickle
import secrets
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, serialize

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
    compiled = numba.njit(**_SETTINGS)(function)
    compiled._cache = _Cache(function)
    return cast(Function, compiled)


@functools.cache
def _digest(sources: Path) -> str:
    """Of all that a kernel is compiled from: numba alone misses a change to a callee's file."""
    files = [Path(__file__), *sorted(sources.glob("*.py"))]  # this file holds the settings
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


class _Store:
    """A function's compiled forms, each in one file with a checksum. A damaged file counts as absent.

    It takes the place of numba's own, which fails on a damaged file and reads no folder that it cannot write.
    """

    def __init__(self, name: str, sources: Path) -> None:
        self._name, self._sources = name, sources

    def load(self, key: object) -> object:
        for folder in _folders(self._sources):
            with suppress(OSError):
                stored = (folder / self._file_name(key)).read_bytes()
                if stored[:32] == hashlib.sha256(stored[32:]).digest():
                    return pickle.loads(stored[32:])
        return None

    def save(self, key: object, compiled: object) -> None:
        data = serialize.dumps(compiled)
        for folder in _folders(self._sources)[-1:]:
            scratch = folder / f"{secrets.token_hex(8)}.tmp"
            with suppress(OSError):  # a full disk costs only the next run's time
                try:
                    folder.mkdir(parents=True, exist_ok=True)
                    scratch.write_bytes(hashlib.sha256(data).digest() + data)
                    scratch.replace(folder / self._file_name(key))
                finally:
                    scratch.unlink(missing_ok=True)

    def _file_name(self, key: object) -> str:
        return f"{self._name}.{hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:16]}.nbc"


class _Locator(caching.UserProvidedCacheLocator):
    """Leaves the choice of a folder to the store."""

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_Locator":
        return cls(py_func, py_file)

    def ensure_cache_path(self) -> None:
        pass


class _Packing(caching.CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Packing

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Store(self._impl.filename_base, Path(inspect.getfile(function)).parent)


@functools.cache
def _folders(sources: Path) -> list[Path]:
    """Where to look for these sources' kernels: each place, as far as the first that can be written."""
    folders = []
    for base in _places(sources):
        folders.append(folder := Path(base, "xl-testbed-kernels", _digest(sources)))
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (probe := folder / f"{secrets.token_hex(8)}.tmp").touch()
            probe.unlink()
            break
    return folders


def _places(sources: Path) -> Iterator[Path | str]:
    yield from filter(None, [os.environ.get("NUMBA_CACHE_DIR")])
    yield sources / "__pycache__"
    with suppress(RuntimeError):  # there is no home
        yield os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    if hasattr(os, "getuid"):
        with suppress(OSError):  # kernels are code, so a shared folder serves only if nobody else can write there
            (private := Path(tempfile.gettempdir(), f"xl-testbed-{os.getuid()}")).mkdir(0o700, exist_ok=True)
            if (status := private.lstat()).st_uid == os.getuid() and not status.st_mode & 0o077:
                yield private


class _Announcer(event.Listener):
    """Logs once that kernels are being compiled, so that the wait has a reason."""

    announced = False

    def on_start(self, started: event.Event) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("estimator."):
            self.announced = True
            logging.getLogger(__name__).info("Compiling the estimator. This happens once, and takes about a minute.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
