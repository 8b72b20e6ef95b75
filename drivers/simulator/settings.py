"""The [simulation] table of a rig file."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from drivers.section import Antenna, Section, Seed
from estimator.limits import MAX_PATHS
from estimator.paths import Visibility

SNR_RANGE_DB = (-60.0, 200.0)


class Shadow(Section):
    """The path is `depth_db` weaker at the antennas that lie less than `edge_m` from the centre along `toward`."""

    toward: list[Annotated[float, Field(ge=-1e6, le=1e6)]] = Field(default=[1, 0, 0], min_length=3, max_length=3)
    """A direction `[x, y, z]` that points to the side of the array which the path reaches."""
    edge_m: float = Field(default=0.0, ge=-1e6, le=1e6)
    """Where the shadow ends, measured from the array's centre along `toward`."""
    width_m: float = Field(default=0.005, ge=1e-9, le=1e6)
    """How soft the edge is."""
    depth_db: float = Field(default=-20.0, ge=-200, le=0)
    """The path's level in the shadow, against its level outside."""

    @model_validator(mode="after")
    def _check_toward(self) -> Self:
        if not any(self.toward):
            raise ValueError("toward is all zeros, but must point to the side that the path reaches")
        return self

    def visibility(self) -> Visibility:
        x, y, z = (part / math.hypot(*self.toward) for part in self.toward)
        return Visibility((x, y, z), self.edge_m, self.width_m, 10 ** (self.depth_db / 20))


class UserSettings(Section):
    power_db: float = Field(default=0.0, ge=-200, le=200)
    """The power of this user's transmitter. `snr_db` is that of the strongest user."""
    frequency_offset_hz: float = Field(default=0.0, ge=-1e8, le=1e8)
    """How far this user's transmitter is off its frequency."""


class PathSettings(Section):
    elevation_deg: float = Field(default=0.0, ge=-90, le=90)
    """Above the horizontal."""
    azimuth_deg: float = Field(default=90.0, ge=0, le=360)
    """90 is broadside. A grid takes up to 180, and free antennas up to 360."""
    range_m: float | None = Field(default=None, ge=1e-3, le=1e9)
    """From the array's centre. Leave it out for the far field."""
    power_db: float = Field(default=0.0, ge=-200, le=200)
    """At the array's centre, against the reference. Where 12 bits cannot hold both, all paths are scaled alike, and so
    is the recorded truth."""
    phase_deg: float = Field(default=0.0, ge=-360, le=360)
    """At the array's centre, against the reference."""
    fading: bool = False
    """Rayleigh fading, drawn anew for each sweep."""
    elevation_deg_per_s: float = Field(default=0.0, ge=-1e4, le=1e4)
    """Motion. The path turns back at each end of the angle's span."""
    azimuth_deg_per_s: float = Field(default=0.0, ge=-1e4, le=1e4)
    """The same in azimuth."""
    range_m_per_s: float = Field(default=0.0, ge=-1e4, le=1e4)
    """The same in range. The path turns back at a tenth of its first range, and at ten times it."""
    delay_ns: float | None = Field(default=None, ge=-1e9, le=1e9)
    """The whole delay at the array's centre: by default the range over c, or 0 when far. Only a comb shows it."""
    user: int = Field(default=0, ge=0)
    """Who sends this path. A user with no path gets one far source."""
    shadow: Shadow | None = None
    """Hides the path from part of the array."""
    scatter_db: float | None = Field(default=None, ge=-200, le=20)
    """Adds a cloud of rays round the path, with this power against the path's."""
    spread_deg: float = Field(default=5.0, ge=0, le=90)
    """The standard deviation of that cloud in angle."""


class ElementErrors(Section):
    """What stays the same from capture to capture, so that a calibration can take it out."""

    gain_db: float = Field(default=0.0, ge=0, le=20)
    """The standard deviation of the antennas' gains."""
    phase_deg: float = Field(default=0.0, ge=0, le=360)
    """The standard deviation of their phases."""
    row_step_deg: float = Field(default=0.0, ge=-180, le=180)
    """The phase added from each row to the next, as by ever longer cables. It turns the whole scene."""
    col_step_deg: float = Field(default=0.0, ge=-180, le=180)
    """The same from each column to the next."""
    cable_ns: float = Field(default=0.0, ge=0, le=1e4)
    """Each cable adds a delay between 0 and this, which also turns the carrier's phase."""
    filter_db: float = Field(default=0.0, ge=0, le=20)
    """The ripple, either way, of a filter that all antennas share. Its period is 10 MHz."""
    filter_ns: float = Field(default=0.0, ge=-1e6, le=1e6)
    """The delay of that filter."""
    coupling_db: float | None = Field(default=None, ge=-200, le=0)
    """How well each antenna hears its nearest neighbours. It falls with distance, and ends at 1.5 pitches."""
    pattern_db: float = Field(default=0.0, ge=0, le=20)
    """The rms by which each antenna's gain varies smoothly with direction. Its phase varies by as much, which is 6.6
    degrees for each decibel."""
    position_m: float = Field(default=0.0, ge=0, le=1)
    """The standard deviation of each antenna's place, along each axis."""
    seed: Seed = 0
    """Fixes the errors, so that they are the same in every capture."""


class SimulationSettings(Section):
    paths: list[PathSettings] = Field(default=[], max_length=MAX_PATHS)
    """The scene. With no path at all, there is one far source at broadside."""
    random_paths: int = Field(default=0, ge=0, le=MAX_PATHS)
    """More paths, drawn from `--seed`: 10 to 100 apertures away, at -10 to 0 dB."""
    snr_db: float = Field(default=25.0, ge=SNR_RANGE_DB[0], le=SNR_RANGE_DB[1])
    """Mean channel power over noise variance, per antenna and tone, after demodulation. `--snr-db` overrides it."""
    level_dbfs: float = Field(default=-18.0, ge=-60, le=20)
    """The rms of signal and noise at the rig's gains. Above about -10, the peaks clip."""
    frequency_offset_hz: float = Field(default=0.0, ge=-1e8, le=1e8)
    """How far the pilot is off its frequency."""
    settling_s: float = Field(default=0.0, ge=0, le=1)
    """How long the last port takes to fade into the next."""
    leakage_db: float = Field(default=-200.0, ge=-200, le=0)
    """What all other ports together leak into the selected one."""
    dc_offset_counts: float = Field(default=0.0, ge=0, le=2048)
    """The size of the DC offset, where full scale is 2048."""
    dropout_rate: float = Field(default=0.0, ge=0, le=1)
    """The share of dwells that have no pilot."""
    switch_clock_ppm: float = Field(default=0.0, ge=-1e5, le=1e5)
    """How much too fast a timed switch's clock runs."""
    linewidth_hz: float = Field(default=0.0, ge=0, le=1e6)
    """Behind a timed switch, the pilot's phase takes a random walk that gives its line this width."""
    droop_db: float = Field(default=0.0, ge=0, le=20)
    """The loss in the radio's filter at 0.4 of the sample rate from the LO. It weakens a comb's outer tones."""
    image_db: float | None = Field(default=None, ge=-200, le=0)
    """IQ imbalance, as the level of each tone's mirror image."""
    scatter_db: float | None = Field(default=None, ge=-200, le=20)
    """Adds a room's scatter from all directions, with this power against the strongest path. It holds still, is drawn
    from `--seed`, and is not in the recorded truth."""
    scatter_ns: float = Field(default=30.0, ge=0, le=1e6)
    """The mean time by which any scatter arrives after its path."""
    users: list[UserSettings] = Field(default=[])
    """The transmitter of each user in turn."""
    dead_antennas: list[Antenna] = Field(default=[])
    """Antennas that hear nothing, as `[[row, col], ...]`."""
    reversed_antennas: list[Antenna] = Field(default=[])
    """Antennas whose phase is turned by 180 degrees."""
    hot_antennas: list[Antenna] = Field(default=[])
    """Antennas that are too loud. Lower `level_dbfs` to keep them from clipping."""
    hot_db: float = Field(default=12.0, ge=-200, le=200)
    """By how much they are too loud."""
    swapped_antennas: list[Annotated[list[Antenna], Field(min_length=2, max_length=2)]] = Field(default=[])
    """Pairs whose cables are swapped, as `[[[0, 1], [2, 3]], ...]`."""
    stuck_lines: list[Annotated[int, Field(ge=0, le=15)]] = Field(default=[])
    """Bits of the port's number that stay 0. In a tree, the ports of the last switches are numbered in one run."""
    element_errors: ElementErrors = Field(default_factory=ElementErrors)
    """The errors that a calibration can take out."""

    def each_user(self, count: int) -> list[UserSettings]:
        return [*self.users, *[UserSettings()] * (count - len(self.users))]

    @model_validator(mode="after")
    def _limit_paths(self) -> Self:
        if len(self.paths) + self.random_paths > MAX_PATHS:
            raise ValueError(f"random_paths and paths together are past the limit of {MAX_PATHS} paths")
        return self
