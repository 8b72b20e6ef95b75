"""What the user asked for: how to estimate, and where the results go."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self

from calib.calibration import Calibration
from estimator import InputError, Options
from estimator.methods import check_method
from testbed.calibrating import calibration_for
from testbed.pipeline.choices import parse_antennas
from testbed.pipeline.estimating import Estimation
from testbed.pipeline.outputs import Outputs
from testbed.quantities import parse_range
from testbed.sweep import Header

_ANY_CARRIER_HZ = 1e9  # to check a length in wavelengths before the carrier is known


@dataclass(frozen=True)
class Job:
    """How to estimate, whatever the recording."""

    method: str = "joint"
    options: Options = field(default_factory=Options)
    calibration: Path | None = None
    no_calibration: bool = False
    exclude: Sequence[int] = ()
    pool: int = 1
    min_range_m: float | str | None = None  # as typed; it overrides that of `options`

    @classmethod
    def from_flags(cls, exclude: Iterable[int] | int | str | None = None, **flags: Any) -> Self:
        """From the flags of `testbed estimate`, each as typed or as a value."""
        own, of_options = ([each.name for each in fields(kind)] for kind in (cls, Options))
        if unknown := flags.keys() - {*own, *of_options}:
            raise InputError(
                f"there is no setting {min(unknown)}; choose from {', '.join(sorted({*own, *of_options}))}"
            )
        changes = {name: flags.pop(name) for name in flags.keys() - set(own)}
        options = replace(flags.pop("options", None) or Options(), **changes)
        if isinstance(exclude, str) or not isinstance(exclude, Iterable):
            exclude = () if exclude is None else parse_antennas(str(exclude))
        return cls(options=options, exclude=tuple(exclude), **flags)

    def __post_init__(self) -> None:
        check_method(self.method)
        self._options_at(_ANY_CARRIER_HZ)
        if self.calibration and self.no_calibration:
            raise InputError("--calibration and --no-calibration contradict each other; give one")

    @property
    def inputs(self) -> list[Path]:
        return [self.calibration] if self.calibration else []

    def estimation(self, header: Header, source: str = "", loaded: Calibration | None = None) -> Estimation:
        """A calibration that is already `loaded` takes the place of the named or the stored one."""
        calibration = None if self.no_calibration else loaded or calibration_for(header, self.calibration)
        options = self._options_at(header.carrier_hz)
        return Estimation(header, self.method, options, calibration, self.exclude, self.pool, source)

    def _options_at(self, carrier_hz: float) -> Options:
        min_range_m = parse_range(self.min_range_m, carrier_hz, "--min-range-m")
        return self.options if min_range_m is None else replace(self.options, min_range_m=min_range_m)


@dataclass(frozen=True)
class Delivery:
    """Where the results go."""

    outputs: Outputs = field(default_factory=Outputs)
    force: bool = False
    quiet: bool = False

    def check(self, other_files: Sequence[Path]) -> None:
        self.outputs.check(self.force, other_files)
