"""Which antennas are measured: the [selection] table."""

import logging
from typing import Literal

import numpy as np
from pydantic import Field

from drivers.section import Antenna, Section, Seed
from estimator import Array, InputError
from estimator.arrays import IntArray
from estimator.limits import MAX_ANTENNAS
from testbed.rig.array import antenna_numbers

_KEYS = {"cross": {"extra", "layout", "seed"}, "random": {"count", "seed"}, "all": set(), "list": {"antennas"}}


class Selection(Section):
    kind: Literal["cross", "random", "all", "list"] = "all"
    """Which antennas are measured. A `"cross"` is row `rows // 2` and column `cols // 2` of a grid."""
    extra: int = Field(default=0, ge=0, le=MAX_ANTENNAS)
    """For `"cross"`: how many more antennas to measure."""
    layout: Literal["scattered", "block"] = "scattered"
    """For `"cross"`: the extra antennas are drawn at random, or form a square in the corner `[0, 0]`."""
    count: int | None = Field(default=None, ge=1, le=MAX_ANTENNAS)
    """For `"random"`: how many antennas to draw."""
    antennas: list[Antenna] = Field(default=[])
    """For `"list"`: the antennas, as `[[row, col], ...]`."""
    dead: list[Antenna] = Field(default=[])
    """Antennas to leave out. One that was drawn at random is replaced by another, if the wiring has a port for it."""
    seed: Seed = 0
    """Fixes the draw. The flag `--seed` never changes the selection, so a calibration stays valid."""


def select(selection: Selection, array: Array) -> IntArray:
    """The ascending numbers of the antennas to measure. One that is drawn and dead gives way to the next drawn."""
    dead = antenna_numbers(selection.dead, array, "selection.dead")
    fixed: IntArray = np.arange(0)
    key, count = "extra", 0
    if selection.kind == "all":
        fixed = np.arange(array.size)
    elif selection.kind == "list":
        fixed = antenna_numbers(selection.antennas, array, "selection.antennas")
    elif selection.kind == "cross":
        if not array.is_grid:
            raise InputError('selection.kind is "cross", which needs a grid; use "all", "random" or "list"')
        row, col = np.divmod(np.arange(array.size), array.cols)
        fixed, count = np.flatnonzero((row == array.rows // 2) | (col == array.cols // 2)), selection.extra
    elif selection.count is None:
        raise InputError('selection.count is missing; kind "random" needs the number of antennas')
    else:
        key, count = "count", selection.count
    in_block = selection.kind == "cross" and selection.layout == "block"
    ranked = _block_order(array) if in_block else _random_order(array, selection.seed)
    free = ranked[~np.isin(ranked, np.union1d(fixed, dead))]
    if count > len(free):
        raise InputError(f"selection.{key} is {count}, but only {len(free)} antennas are left to choose from")
    antennas = np.union1d(np.setdiff1d(fixed, dead), free[:count])
    if not len(antennas):
        raise InputError("selection leaves no antenna to measure; see selection.antennas and selection.dead")
    return antennas


def warn_of_idle_keys(selection: Selection, name: str) -> None:
    for key in sorted(selection.model_fields_set - _KEYS[selection.kind] - {"kind", "dead"}):
        logging.getLogger(__name__).warning('%s: selection.%s has no effect on kind "%s"', name, key, selection.kind)


def _random_order(array: Array, seed: int) -> IntArray:
    # Raw bits, because NumPy keeps only those the same between versions, and a selection must outlive an upgrade.
    return np.argsort(np.random.PCG64(seed).random_raw(array.size), kind="stable")


def _block_order(array: Array) -> IntArray:
    """A square that grows from the corner at row 0, column 0."""
    row, col = np.divmod(np.arange(array.size), array.cols)
    return np.argsort(np.maximum(row, col), kind="stable")
