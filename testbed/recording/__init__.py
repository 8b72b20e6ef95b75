"""Recordings: HDF5 files whose structure is written once and whose rows are filled in place, to survive a crash."""

from testbed.recording.excerpt import Excerpt
from testbed.recording.reader import Recording
from testbed.recording.writer import Recorder, write_recording

__all__ = ["Excerpt", "Recorder", "Recording", "write_recording"]
