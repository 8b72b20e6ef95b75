"""The [simulation] table of a rig file."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from drivers.section import RowCol, Section, Seed
from estimator.limits import MAX_PATHS

SNR_RANGE_DB = (-60.0, 200.0)


class PathSettings(Section):
    elevation_deg: float = Field(default=0.0, ge=-90, le=90)
    azimuth_deg: float = Field(default=90.0, ge=0, le=180)
    range_m: float | None = Field(default=None, ge=1e-3, le=1e9)
    power_db: float = Field(default=0.0, ge=-200, le=200)
    phase_deg: float = Field(default=0.0, ge=-360, le=360)
    fading: bool = False
    elevation_deg_per_s: float = Field(default=0.0, ge=-1e4, le=1e4)
    azimuth_deg_per_s: float = Field(default=0.0, ge=-1e4, le=1e4)
    range_m_per_s: float = Field(default=0.0, ge=-1e4, le=1e4)


class ElementErrors(Section):
    """Standard deviations of each antenna's fixed gain and phase, and the steps that ever longer cables add."""

    gain_db: float = Field(default=0.0, ge=0, le=20)
    phase_deg: float = Field(default=0.0, ge=0, le=360)
    row_step_deg: float = Field(default=0.0, ge=-180, le=180)
    col_step_deg: float = Field(default=0.0, ge=-180, le=180)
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
    dead_antennas: list[RowCol] = Field(default=[])
    stuck_lines: list[Annotated[int, Field(ge=0, le=15)]] = Field(default=[])
    element_errors: ElementErrors = Field(default_factory=ElementErrors)

    @model_validator(mode="after")
    def _limit_paths(self) -> Self:
        if len(self.paths) + self.random_paths > MAX_PATHS:
            raise ValueError(f"random_paths and paths together are past the limit of {MAX_PATHS} paths")
        return self
