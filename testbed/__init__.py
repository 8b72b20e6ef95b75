"""Rig files, capture, recordings, formats, studies, views and the `testbed` command."""

from importlib import import_module

from testbed.version import __version__

TYPE_CHECKING = False  # importing `typing` would double the time in which Ctrl-C is not yet heeded
if TYPE_CHECKING:
    from typing import Any

    from testbed.acquisition import open_live
    from testbed.calibrating import calibrate
    from testbed.notebook.opened import open as open
    from testbed.pipeline.estimating import estimate_sweeps
    from testbed.recording import Recorder, Recording
    from testbed.rig import load_rig
    from testbed.sweep import Header, Source, Sweep

__all__ = [
    "Header",
    "Recorder",
    "Recording",
    "Source",
    "Sweep",
    "__version__",
    "calibrate",
    "estimate_sweeps",
    "load_rig",
    "open_live",
]

# Imported on first use, so that the command starts at once, and can be interrupted while NumPy loads.
_HOMES = {
    "Header": "sweep",
    "Recorder": "recording",
    "Recording": "recording",
    "Source": "sweep",
    "Sweep": "sweep",
    "calibrate": "calibrating",
    "estimate_sweeps": "pipeline.estimating",
    "load_rig": "rig",
    "open": "notebook.opened",  # not in __all__, where `import *` would let it hide Python's own
    "open_live": "acquisition",
}


def __getattr__(name: str) -> "Any":
    if name not in _HOMES:
        raise AttributeError(f"module 'testbed' has no attribute {name!r}")
    return getattr(import_module(f"testbed.{_HOMES[name]}"), name)
