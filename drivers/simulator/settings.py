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
    edge_m: float = Field(default=0.0, ge=-1e6, le=1e6)
    width_m: float = Field(default=0.005, ge=1e-9, le=1e6)
    depth_db: float = Field(default=-20.0, ge=-200, le=0)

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
    frequency_offset_hz: float = Field(default=0.0, ge=-1e8, le=1e8)


class PathSettings(Section):
    elevation_deg: float = Field(default=0.0, ge=-90, le=90)
    azimuth_deg: float = Field(default=90.0, ge=0, le=360)
    range_m: float | None = Field(default=None, ge=1e-3, le=1e9)
    power_db: float = Field(default=0.0, ge=-200, le=200)
    phase_deg: float = Field(default=0.0, ge=-360, le=360)
    fading: bool = False
    elevation_deg_per_s: float = Field(default=0.0, ge=-1e4, le=1e4)
    azimuth_deg_per_s: float = Field(default=0.0, ge=-1e4, le=1e4)
    range_m_per_s: float = Field(default=0.0, ge=-1e4, le=1e4)
    delay_ns: float | None = Field(default=None, ge=-1e9, le=1e9)
    user: int = Field(default=0, ge=0)
    shadow: Shadow | None = None
    scatter_db: float | None = Field(default=None, ge=-200, le=20)
    spread_deg: float = Field(default=5.0, ge=0, le=90)


class ElementErrors(Section):
    """What stays the same from capture to capture, so that a calibration can take it out."""

    gain_db: float = Field(default=0.0, ge=0, le=20)
    phase_deg: float = Field(default=0.0, ge=0, le=360)
    row_step_deg: float = Field(default=0.0, ge=-180, le=180)
    col_step_deg: float = Field(default=0.0, ge=-180, le=180)
    cable_ns: float = Field(default=0.0, ge=0, le=1e4)
    filter_db: float = Field(default=0.0, ge=0, le=20)
    filter_ns: float = Field(default=0.0, ge=-1e6, le=1e6)
    coupling_db: float | None = Field(default=None, ge=-200, le=0)
    pattern_db: float = Field(default=0.0, ge=0, le=20)
    position_m: float = Field(default=0.0, ge=0, le=1)
    seed: Seed = 0


class SimulationSettings(Section):
    paths: list[PathSettings] = Field(default=[], max_length=MAX_PATHS)
    random_paths: int = Field(default=0, ge=0, le=MAX_PATHS)
    snr_db: float = Field(default=25.0, ge=SNR_RANGE_DB[0], le=SNR_RANGE_DB[1])
    level_dbfs: float = Field(default=-18.0, ge=-60, le=20)
    frequency_offset_hz: float = Field(default=0.0, ge=-1e8, le=1e8)
    settling_s: float = Field(default=0.0, ge=0, le=1)
    leakage_db: float = Field(default=-200.0, ge=-200, le=0)
    dc_offset_counts: float = Field(default=0.0, ge=0, le=2048)
    dropout_rate: float = Field(default=0.0, ge=0, le=1)
    switch_clock_ppm: float = Field(default=0.0, ge=-1e5, le=1e5)
    linewidth_hz: float = Field(default=0.0, ge=0, le=1e6)
    droop_db: float = Field(default=0.0, ge=0, le=20)
    image_db: float | None = Field(default=None, ge=-200, le=0)
    scatter_db: float | None = Field(default=None, ge=-200, le=20)
    scatter_ns: float = Field(default=30.0, ge=0, le=1e6)
    users: list[UserSettings] = Field(default=[])
    dead_antennas: list[Antenna] = Field(default=[])
    reversed_antennas: list[Antenna] = Field(default=[])
    hot_antennas: list[Antenna] = Field(default=[])
    hot_db: float = Field(default=12.0, ge=-200, le=200)
    swapped_antennas: list[Annotated[list[Antenna], Field(min_length=2, max_length=2)]] = Field(default=[])
    stuck_lines: list[Annotated[int, Field(ge=0, le=15)]] = Field(default=[])
    element_errors: ElementErrors = Field(default_factory=ElementErrors)

    def each_user(self, count: int) -> list[UserSettings]:
        return [*self.users, *[UserSettings()] * (count - len(self.users))]

    @model_validator(mode="after")
    def _limit_paths(self) -> Self:
        if len(self.paths) + self.random_paths > MAX_PATHS:
            raise ValueError(f"random_paths and paths together are past the limit of {MAX_PATHS} paths")
        return self
