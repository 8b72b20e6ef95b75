"""The [array] table, and how a rig file names an antenna."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from drivers.section import Section
from estimator import Array, InputError
from estimator.arrays import IntArray
from estimator.limits import MAX_ANTENNAS

Point = Annotated[list[Annotated[float, Field(ge=-1e6, le=1e6)]], Field(min_length=3, max_length=3)]


class Ring(Section):
    count: int = Field(ge=2, le=MAX_ANTENNAS)
    """The number of antennas. Antenna 0 lies on +x, and the next ones follow toward +y."""
    radius_m: float = Field(gt=0, le=1e6)
    """From the centre to each antenna."""


class ArraySection(Section):
    rows: int | None = Field(default=None, ge=1, le=MAX_ANTENNAS)
    """The rows of a grid; one row is a line array. An array has at most 65,536 antennas in all."""
    cols: int | None = Field(default=None, ge=1, le=MAX_ANTENNAS)
    """The columns of a grid."""
    spacing_m: list[Annotated[float, Field(gt=0)]] | None = Field(default=None, min_length=2, max_length=2)
    """A grid's pitch, `[vertical, horizontal]`: each 0.01 to 30 wavelengths, and by default half of one."""
    positions_m: list[Point] | None = Field(default=None, min_length=1, max_length=MAX_ANTENNAS)
    """In place of a grid: `[[x, y, z], ...]`, for antennas anywhere. They are centred on their mean."""
    ring: Ring | None = None
    """In place of a grid: a horizontal ring, such as `{ count = 8, radius_m = 0.08 }`."""

    @model_validator(mode="after")
    def _describe_one_array(self) -> Self:
        given = [key for key in ("positions_m", "ring", "rows", "cols", "spacing_m") if getattr(self, key)]
        if self.positions_m or self.ring:
            if len(given) > 1:
                raise ValueError(f"{given[0]} places the antennas by itself, so leave out {given[1]}")
        elif missing := [key for key in ("rows", "cols") if key not in given]:
            raise ValueError(f"{missing[0]} is missing; give rows and cols, or positions_m, or a ring")
        return self

    def geometry(self, carrier_hz: float) -> Array:
        Array(1, 1, (1, 1)).check_carrier(carrier_hz)  # first alone, as the default pitch follows from it
        rows, cols = self.rows or 1, self.cols or 1
        if rows * cols > MAX_ANTENNAS:
            raise InputError(
                f"array.rows and array.cols give {rows}x{cols}, past the limit of {MAX_ANTENNAS:,} antennas"
            )
        if self.ring:
            round_it = self.ring.radius_m * np.exp(2j * np.pi * np.arange(self.ring.count) / self.ring.count)
            array = Array.from_positions(np.c_[round_it.real, round_it.imag, np.zeros(self.ring.count)])
        elif self.positions_m:
            array = Array.from_positions(self.positions_m)
        elif self.spacing_m:
            array = Array(rows, cols, (self.spacing_m[0], self.spacing_m[1]))
        else:
            array = Array.half_wavelength(rows, cols, carrier_hz)
        array.check_carrier(carrier_hz)
        return array


def antenna_name(antenna: int, array: Array) -> int | list[int]:
    """[row, col] on a grid, and else the number."""
    return list(divmod(antenna, array.cols)) if array.is_grid else antenna


def antenna_numbers(names: Sequence[int | list[int]], array: Array, key: str) -> IntArray:
    """The inverse of `antenna_name`, in the same order."""
    numbers: dict[int, None] = {}
    for name in names:
        if isinstance(name, list) != array.is_grid:
            rule = "a grid's antennas are named [row, col]" if array.is_grid else "free antennas are named by number"
            raise InputError(f"{key} has {name}, but {rule}, from 0")
        row, col = name if isinstance(name, list) else (0, name)
        if row >= array.rows or col >= array.cols:
            whole = f"{array.rows}x{array.cols} array" if array.is_grid else f"{array.size} antennas"
            raise InputError(f"{key} has {name}, outside the {whole}; count from 0")
        if row * array.cols + col in numbers:
            raise InputError(f"{key} has {name} twice")
        numbers[row * array.cols + col] = None
    return np.array(list(numbers), int)
