"""How a run is going. The pipeline writes here and the views read, each at its own pace; its size never grows."""

import time
from collections import Counter, deque
from dataclasses import dataclass, field
from pathlib import Path

from calib.calibration import Calibration
from testbed.results import Result
from testbed.sweep import Header, Sweep

_MAX_SAMPLE = 200


@dataclass
class Status:
    path: Path  # of the recording
    header: Header
    calibration: Calibration | None
    total: int  # sweeps expected; 0 where open-ended
    capturing: bool
    part: Path | None = None  # the file being written or read, which changes at a roll-over
    recorded: int = 0
    estimated: int = 0
    skipped: int = 0  # by estimation, to keep the view recent
    sweep: Sweep | None = None  # the newest seen
    result: Result | None = None  # the newest
    warning_counts: Counter[str] = field(default_factory=Counter)  # in how many sweeps, by kind
    warning_texts: dict[str, str] = field(default_factory=dict)  # the latest of each kind
    sample: list[Result] = field(default_factory=list)  # evenly spread over the results that have a truth
    _stride: int = 1
    _times_s: deque[float] = field(default_factory=lambda: deque(maxlen=1000))

    @property
    def done(self) -> int:
        return self.recorded if self.capturing else self.estimated

    @property
    def sweeps_per_s(self) -> float | None:
        """Over the latest sweeps."""
        times_s = self._times_s
        return (len(times_s) - 1) / (times_s[-1] - times_s[0]) if times_s and times_s[-1] > times_s[0] else None

    def note_recorded(self, sweep: Sweep, part: Path) -> None:
        self.recorded, self.sweep, self.part = self.recorded + 1, sweep, part
        self._times_s.append(time.perf_counter())

    def note_result(self, result: Result) -> None:
        if result.sweep.truth and self.estimated % self._stride == 0:
            self.sample.append(result)
            if len(self.sample) > _MAX_SAMPLE:
                self.sample, self._stride = self.sample[::2], 2 * self._stride
        if result.estimate.warnings:
            by_kind = {_kind(warning): warning for warning in result.estimate.warnings}
            self.warning_texts |= by_kind
            self.warning_counts.update(by_kind.keys())
        self.estimated, self.result = self.estimated + 1, result
        if not self.capturing:
            self.sweep = result.sweep
            self._times_s.append(time.perf_counter())


def _kind(warning: str) -> str:
    """What is left without the details after a colon, and without numbers."""
    return "".join(each for each in warning.partition(":")[0] if not each.isdigit())
