"""A recording as one object, to slice, calibrate, plot and estimate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from calib.calibration import Calibration
from estimator import InputError, Options
from estimator.arrays import ComplexArray, FloatArray, IntArray
from testbed.calibrating import calibration_for
from testbed.formats.calibrated import Calibrated
from testbed.formats.limits import MAX_VALUES
from testbed.formats.measurement import Measurement
from testbed.notebook.display import rows_as_html, rows_as_text
from testbed.notebook.estimates import Estimates
from testbed.pipeline.describing import header_rows
from testbed.pipeline.estimating import Estimation
from testbed.pipeline.jobs import Job
from testbed.pipeline.runs import Run, estimate_runs
from testbed.recording import Excerpt
from testbed.results.records import source_name
from testbed.sweep import Header, Source, Sweep
from testbed.views import facts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def open(path: Path | str) -> "OpenRecording":
    """The sweeps that a recording holds now. They are read when asked for, and there is nothing to close."""
    return OpenRecording(Excerpt.of(Path(path).expanduser().absolute()))


@dataclass(frozen=True, eq=False, repr=False)
class OpenRecording:
    """It is also a `Source`. A damaged sweep counts in `len` and in slices, but is named and left out of the arrays."""

    _sweeps: Excerpt
    calibration: Calibration | None = None  # that `calibrated` has applied

    @property
    def path(self) -> Path:
        return self._sweeps.path

    @property
    def header(self) -> Header:
        return self._source.header

    @cached_property
    def snapshots(self) -> ComplexArray:
        """[sweeps, rows, cols], [sweeps, antennas] or [sweeps, beams], and a last axis for any tones.

        NaN where nothing was measured, or where the value was flagged.
        """
        header = self.header
        each = np.prod(header.channel_shape if header.weights is None else header.values_shape)
        if len(self) * each > MAX_VALUES:
            raise InputError(f"{self.path} is too large for one array; take a slice, such as [:{MAX_VALUES // each}]")
        return Measurement.from_source(self).snapshots()

    @cached_property
    def times_s(self) -> FloatArray:
        """[sweeps], since the start of the run."""
        return np.array([sweep.time_s for sweep in self._sweeps], float)

    @cached_property
    def numbers(self) -> IntArray:
        """[sweeps]: each one's number in the run, as in the column `sweep` of the estimates."""
        return np.array([sweep.index for sweep in self._sweeps], int)

    def calibrated(self, calibration: Calibration | Path | str | None = None) -> Self:
        """With this calibration, or else the stored one. Its plain gains are divided out of `snapshots`."""
        if (chosen := self._load(calibration)) is None:
            raise InputError(f'{self.path} holds no calibration; name one, as in calibrated("cal.h5")')
        return replace(self, calibration=chosen)

    def estimate(
        self, method: str = "joint", options: Options | None = None, *, scheduler: str | None = None, **settings: Any
    ) -> Estimates:
        """As `testbed estimate`, whose flags are the `settings`: independent=True, pool=10, exclude=[3, 17]."""
        estimation, results = self._estimation(method=method, options=options, **settings), []
        for _, own in estimate_runs([Run(self._sweeps, estimation)], scheduler):
            results += [each.without_samples() for each in own]
        return Estimates(results, estimation)

    def plot(self, sweep: int | None = None, user: int | None = None, **settings: Any) -> "Figure":
        """The figure of `testbed plot`. The `settings` are those of `estimate`."""
        from testbed.plots.overview import figure_of

        return figure_of(self._sweeps, self._estimation(**settings), sweep, user)

    def __len__(self) -> int:
        return len(self._sweeps)

    def __iter__(self) -> Iterator[Sweep]:
        return iter(self._source)

    def __getitem__(self, chosen: int | slice) -> Self:
        """Some of the sweeps, or one alone, as a recording of their own."""
        try:
            positions = self._sweeps.positions[chosen]
        except IndexError:
            raise IndexError(f"there is no sweep {chosen} among these {len(self):,}") from None
        except TypeError:
            raise TypeError("a recording takes one number or one slice; for other choices, index `snapshots`") from None
        if isinstance(positions, int):
            positions = range(positions, positions + 1)
        return replace(self, _sweeps=replace(self._sweeps, positions=positions))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Nothing is held open; `with` is allowed because files are used so."""

    def __repr__(self) -> str:
        return rows_as_text(self._rows())

    def _repr_html_(self) -> str:
        return rows_as_html(self._rows())

    @property
    def _source(self) -> Source:
        return Calibrated(self._sweeps, self.calibration) if self.calibration else self._sweeps

    def _load(self, calibration: Calibration | Path | str | None) -> Calibration | None:
        header = self._sweeps.header
        if isinstance(calibration, Calibration):
            calibration.check_array(header.array)
            return calibration
        return calibration_for(header, Path(calibration)) if calibration else self.calibration or self._stored

    @cached_property
    def _stored(self) -> Calibration | None:
        return calibration_for(self._sweeps.header, None)

    def _estimation(self, calibration: Calibration | Path | str | None = None, **flags: Any) -> Estimation:
        """Of the values as recorded: the method then has the whole calibration, and not only its gains."""
        if "sweeps" in flags:
            raise InputError("to choose sweeps, slice the recording, as in recording[10:50:2]")
        job = Job.from_flags(**flags)
        loaded = None if job.no_calibration else self._load(calibration)
        return job.estimation(self._sweeps.header, source_name(self.path), loaded)

    def _rows(self) -> Iterator[tuple[str, str]]:
        header, positions = self._sweeps.header, self._sweeps.positions
        yield "Recording", self.path.name
        yield from header_rows(header)
        step = f", in steps of {positions.step}" * (positions.step > 1)
        yield "Sweeps", f"{len(self):,}" + (f", from {positions[0]} to {positions[-1]}{step}" if positions else "")
        yield "Carrier", f"{header.carrier_hz / 1e9:.9g} GHz"
        use = (
            "; applied"
            if self.calibration
            else "; stored, and used by estimate() and calibrated()" * bool(self._stored)
        )
        yield "Calibration", facts.calibration_in_use(self.calibration or self._stored) + use
