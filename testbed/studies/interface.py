"""What a study is: seeded trials that each give some curves, and a report over all of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple, Protocol

from estimator import Array, InputError
from estimator.arrays import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each entry names a callable that takes Settings and returns a Study.
STUDIES = {
    "beampattern": "testbed.studies.beampattern:Beampattern",
    "elevation-nmse": "testbed.studies.elevation:ElevationNmse",
    "elevation-crb": "testbed.studies.elevation:ElevationCrb",
    "channel-nmse": "testbed.studies.channel:ChannelNmse",
    "precoding": "testbed.studies.precoding:Precoding",
}
DEFAULT_TRIALS = 5000
MAX_TRIALS = 50_000
DEFAULT_SWEEPS = 200
MAX_SWEEP_VALUES = 2**25


@dataclass(frozen=True)
class Settings:
    """All that a trial's numbers depend on, besides its index."""

    name: str
    array: Array
    carrier_hz: float
    antennas: tuple[int, ...] = field(repr=False)
    seed: int = 0
    sweeps: int = DEFAULT_SWEEPS  # fading sweeps, for the methods that pool them
    ideal_correlation: bool = False  # give those methods the exact correlation matrix instead
    published_stop: bool = False
    spherical: bool = False  # exact spherical waves for every method, rather than each method's own model

    def __post_init__(self) -> None:
        if self.name not in STUDIES:
            raise InputError(f"there is no study {self.name!r}; choose from {', '.join(STUDIES)}")
        most = MAX_SWEEP_VALUES // len(self.antennas)
        if not 1 <= self.sweeps <= most:
            raise InputError(f"sweeps is {self.sweeps}, but must be 1 to {most} with {len(self.antennas)} antennas")
        if self.ideal_correlation and len(self.antennas) > most:
            raise InputError(f"the correlation matrix of {len(self.antennas)} antennas is too large; use fading sweeps")


class Curve(NamedTuple):
    panel: str
    name: str
    x: tuple[float, ...]


Trial = dict[Curve, Sequence[float] | FloatArray]  # NaN where a curve sits this trial out
Results = dict[Curve, FloatArray]  # [trials, x]
Table = list[tuple[object, ...]]  # the first row names the columns


class Study(Protocol):
    notes: list[str]  # for the user, once the first trial has run

    def trial(self, index: int) -> Trial:
        """The same curves in the same order for every index, and numbers that depend on no earlier trial."""

    def table(self, results: Results) -> Table:
        """Everything, for the CSV file."""

    def summary(self, results: Results) -> Table:
        """What fits a terminal."""

    def draw(self, results: Results, figure: "Figure") -> None: ...


def make_study(settings: Settings) -> Study:
    study: Study = resolve_name(STUDIES[settings.name])(settings)
    return study
