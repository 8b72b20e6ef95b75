"""How a run is going. The pipeline writes here and the views read, each at its own pace; its size never grows."""

import math
import time
from collections import Counter, deque
from dataclasses import dataclass, field
from pathlib import Path

from calib.calibration import Calibration
from testbed.results import Result
from testbed.sweep import Header, Sweep

_MAX_SAMPLE, _MIN_SAMPLE = 200, 4  # sweeps that the summary judges
_SAMPLE_VALUES = 2**20  # in their rebuilt channels, which bounds its time and memory


@dataclass
class Status:
    path: Path  # of the recording
    header: Header
    calibration: Calibration | None
    total: int  # sweeps expected; 0 where open-ended
    capturing: bool
    is_one_of_many: bool = False
    damaged: set[int] = field(default_factory=set)  # the numbers of the sweeps that could not be read
    part: Path | None = None  # the file being written or read, which changes at a roll-over
    recorded: int = 0
    estimated: int = 0  # sweeps, whatever their users and pools
    scenes: int = 0  # sweeps, or pools of them
    results: int = 0  # one for each scene and user
    skipped: int = 0  # by estimation, to keep the view recent
    sweep: Sweep | None = None  # the newest seen
    latest: dict[int, Result] = field(default_factory=dict)  # by user; replaced whole, as another thread reads it
    result: Result | None = None  # the newest
    warning_counts: Counter[str] = field(default_factory=Counter)  # in how many results, by kind
    warning_texts: dict[str, str] = field(default_factory=dict)  # the latest of each kind
    left_out: Counter[int] = field(default_factory=Counter)  # in how many results each antenna was found faulty
    sample: list[list[Result]] = field(default_factory=list)  # all users' results of some evenly spread sweeps
    _stride: int = 1
    _counts: deque[tuple[float, int]] = field(default_factory=lambda: deque(maxlen=1000))  # when, and `done` by then

    @property
    def done(self) -> int:
        return self.recorded if self.capturing else self.estimated

    @property
    def is_pooled(self) -> bool:
        return self.estimated > self.scenes

    @property
    def sweeps_per_s(self) -> float | None:
        """Over the latest sweeps."""
        if not self._counts:
            return None
        (first_s, first), (last_s, last) = self._counts[0], self._counts[-1]
        return (last - first) / (last_s - first_s) if last_s > first_s else None

    def note_recorded(self, sweep: Sweep, part: Path) -> None:
        self.recorded, self.sweep, self.part = self.recorded + 1, sweep, part
        self._counts.append((time.perf_counter(), self.recorded))

    def note_result(self, result: Result, *, timed: bool = True) -> None:
        estimate, before = result.estimate, self.result
        if before is None or before.sweep.index != result.sweep.index or before.user >= result.user:
            self._note_scene(result)
            if not self.capturing:
                self.sweep = result.sweep
            if timed and not self.capturing:
                self._counts.append((time.perf_counter(), self.estimated))
        if (self.scenes - 1) % self._stride == 0:
            self.sample[-1].append(result.without_samples())
        if estimate.warnings:
            whose = f"user {result.user}, " * (len(self.header.user_tones) > 1)
            by_kind = {whose + _kind(warning): whose + warning for warning in estimate.warnings}
            self.warning_texts |= by_kind
            self.warning_counts.update(by_kind.keys())
        if estimate.left_out:
            self.left_out.update(set(estimate.left_out).difference(estimate.snapshot.excluded))
        self.results, self.result, self.latest = self.results + 1, result, self.latest | {result.user: result}

    def _note_scene(self, result: Result) -> None:
        if self.scenes % self._stride == 0:
            values = math.prod(self.header.channel_shape) * len(self.header.user_tones)
            if len(self.sample) >= max(_MIN_SAMPLE, min(_MAX_SAMPLE, _SAMPLE_VALUES // values)) // 2 * 2:
                self.sample, self._stride = self.sample[::2], 2 * self._stride
            self.sample.append([])
        self.scenes, self.estimated = self.scenes + 1, self.estimated + result.pooled


def _kind(warning: str) -> str:
    """What is left without the details after a colon, and without numbers."""
    return "".join(each for each in warning.partition(":")[0] if not each.isdigit())
