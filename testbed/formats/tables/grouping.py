"""Decides which lines of a table are of one sweep."""

from collections.abc import Mapping

import numpy as np

from estimator import InputError
from estimator.arrays import FloatArray, IntArray
from testbed.formats.importing.placing import first_repeat
from testbed.formats.tables.notes import Notes

# The most that an instrument's read-back wanders: relative, and absolute.
_WANDER = {"carrier_hz": (1e-4, 0), "elevation_deg": (0, 0.5), "azimuth_deg": (0, 0.5), "range_m": (0.01, 0)}


def sweep_of_each_line(
    labels: FloatArray, antennas: IntArray, facts: Mapping[str, FloatArray], notes: Notes | None
) -> tuple[IntArray, int]:
    """Lines are of one sweep where they agree in sweep number, carrier and place. Also gives the count of sweeps.

    They agree to within the widest tolerance that puts no antenna twice in a sweep.
    """
    if notes is not None:
        if not np.isin(labels, np.arange(notes.sweeps)).all():
            raise InputError(f"its sweeps are not those that {notes.path.name} describes; remove that file")
        return labels.astype(np.int64), notes.sweeps
    for share in (1, 0.1, 0.01, 0.001, 0):
        sweep: IntArray = np.unique(labels, return_inverse=True)[1]
        for key in sorted(facts.keys() & _WANDER.keys()):
            sweep = _parted(sweep, facts[key], *(share * each for each in _WANDER[key]))
        if not first_repeat(sweep * (antennas.max() + 1) + antennas):
            break
    first_lines = np.unique(sweep, return_index=True)[1]
    return np.lexsort((first_lines, labels[first_lines])).argsort()[sweep], len(first_lines)


def mean_by(sweep: IntArray, sweeps: int, column: FloatArray) -> FloatArray:
    """The mean over each sweep's lines; exact where they all agree."""
    any_one = np.full(sweeps, np.nan)
    any_one[sweep] = column
    differences = np.subtract(column, any_one[sweep], out=np.zeros(len(column)), where=np.isfinite(column))
    return any_one + np.bincount(sweep, differences, sweeps) / np.maximum(np.bincount(sweep, minlength=sweeps), 1)


def _parted(groups: IntArray, column: FloatArray, relative: float, absolute: float) -> IntArray:
    """The groups, parted further wherever the column's sorted values leave a gap."""
    order = np.lexsort((column, groups))
    near = np.isclose(column[order][1:], column[order][:-1], relative, absolute, equal_nan=True)
    parted = np.empty_like(groups)
    parted[order] = np.cumsum(np.append(False, ~near | (np.diff(groups[order]) != 0)))
    return parted
