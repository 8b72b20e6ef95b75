"""What the user asked for: how to estimate, and where the results go."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from estimator import InputError, Options
from estimator.methods import check_method
from testbed.calibrating import calibration_for
from testbed.pipeline.estimating import Estimation
from testbed.pipeline.outputs import Outputs
from testbed.sweep import Header


@dataclass(frozen=True)
class Job:
    """How to estimate, whatever the recording."""

    method: str = "joint"
    options: Options = field(default_factory=Options)
    calibration: Path | None = None
    no_calibration: bool = False
    exclude: Sequence[int] = ()
    pool: int = 1

    def __post_init__(self) -> None:
        check_method(self.method)
        if self.calibration and self.no_calibration:
            raise InputError("--calibration and --no-calibration contradict each other; give one")

    @property
    def inputs(self) -> list[Path]:
        return [self.calibration] if self.calibration else []

    def estimation(self, header: Header, source: str = "") -> Estimation:
        calibration = None if self.no_calibration else calibration_for(header, self.calibration)
        return Estimation(header, self.method, self.options, calibration, self.exclude, self.pool, source)


@dataclass(frozen=True)
class Delivery:
    """Where the results go."""

    outputs: Outputs = field(default_factory=Outputs)
    force: bool = False
    quiet: bool = False

    def check(self, other_files: Sequence[Path]) -> None:
        self.outputs.check(self.force, other_files)
