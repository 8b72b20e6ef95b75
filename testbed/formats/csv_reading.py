"""Turns a table, with one line for each antenna, into snapshots."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from estimator import InputError
from estimator.arrays import ComplexArray, FloatArray, IntArray
from testbed.formats.columns import FACTS, Column
from testbed.formats.csv_notes import Notes, read_notes
from testbed.formats.hints import Hints
from testbed.formats.limits import check_size
from testbed.formats.measurement import Measurement
from testbed.formats.placing import first_repeat, locate
from testbed.formats.table import Table, read_table
from testbed.formats.titles import scale_of

log = logging.getLogger(__name__)


def read_csv(path: Path, hints: Hints) -> Measurement:
    table, notes = read_table(path, hints), read_notes(path)
    if notes is not None:
        hints = replace(hints, shape=hints.shape or notes.shape, first_index=hints.first_index or 0)
    if any(not each.unit for role, each in table.columns.positions.items() if role in ("x", "z")):
        log.info("The coordinates have no unit, and are read as metres; name another as in --columns x_mm=X,z_mm=Z.")
    layout = locate({role: _finite(table, role, each) for role, each in table.columns.positions.items()}, hints)
    facts = {FACTS[role]: _scaled(table, role, each) for role, each in table.columns.others.items() if role in FACTS}
    facts = {key: column for key, column in facts.items() if not np.isnan(column).all()}
    sweep, sweeps = _sweep_of_each_line(table, facts, notes)
    antennas, slot = np.unique(layout.antennas, return_inverse=True)
    repeats = len(table.blocks)
    check_size(sweeps * repeats, len(antennas))
    if repeat := first_repeat(sweep * len(antennas) + slot):
        first, second = (table.line_numbers[row] for row in repeat)
        raise InputError(
            f"lines {first} and {second} give the same antenna in the same sweep; remove one, or name the column that "
            "tells them apart, such as --columns sweep=N, or z=Y if Y is the vertical"
        )
    values = np.full((sweeps, repeats, len(antennas)), np.nan, complex)
    for number, block in enumerate(table.blocks):
        values[sweep, number, slot] = _values(table, block)
    facts = {key: np.repeat(_mean_by(sweep, sweeps, column), repeats) for key, column in facts.items()}
    if hints.wide and (carriers_hz := _carriers_in_titles(table)) is not None:
        facts["carrier_hz"] = np.tile(carriers_hz, sweeps)
    known = {**(notes.facts if notes else {}), **layout.facts, **facts}
    return Measurement(layout.shape, antennas, values.reshape(-1, len(antennas)), known)


def _scaled(table: Table, role: str, column: Column) -> FloatArray:
    return table.numbers[column.index] * scale_of(role, column.unit)


def _finite(table: Table, role: str, column: Column) -> FloatArray:
    numbers = _scaled(table, role, column)
    if not np.isfinite(numbers).all():
        raise InputError(f"line {table.line_numbers[int(np.isfinite(numbers).argmin())]} has no {role}; fill it in")
    return numbers


def _sweep_of_each_line(table: Table, facts: Mapping[str, FloatArray], notes: Notes | None) -> tuple[IntArray, int]:
    """Lines are of one sweep where they agree in sweep number, carrier and place. Also gives the count of sweeps."""
    numbered = table.columns.others.get("sweep")
    labels = np.zeros(len(table.line_numbers)) if numbered is None else _finite(table, "sweep", numbered)
    if notes is not None:
        if not np.isin(labels, np.arange(notes.sweeps)).all():
            raise InputError(f"its sweeps are not those that {notes.path.name} describes; remove that file")
        return labels.astype(np.int64), notes.sweeps
    sweep = np.unique(labels, return_inverse=True)[1]
    for key in facts.keys() - {"noise_var"}:
        distinct, which = np.unique(facts[key], return_inverse=True)
        sweep = np.unique(sweep * len(distinct) + which, return_inverse=True)[1]
    first_lines = np.unique(sweep, return_index=True)[1]
    return np.lexsort((first_lines, labels[first_lines])).argsort()[sweep], len(first_lines)


def _mean_by(sweep: IntArray, sweeps: int, column: FloatArray) -> FloatArray:
    """The mean over each sweep's lines; exact where they all agree."""
    any_one = np.full(sweeps, np.nan)
    any_one[sweep] = column
    differences = np.subtract(column, any_one[sweep], out=np.zeros(len(column)), where=np.isfinite(column))
    return any_one + np.bincount(sweep, differences, sweeps) / np.maximum(np.bincount(sweep, minlength=sweeps), 1)


def _values(table: Table, block: Mapping[str, int]) -> ComplexArray:
    parts = {role: table.numbers[index] for role, index in block.items()}
    if "value" in parts:
        return parts["value"]
    if "re" in parts:
        return np.stack([parts["re"], parts["im"]], axis=1).view(complex)[:, 0]  # 1j * inf would give NaN
    mag_unit, phase_unit = (table.columns.values[role].unit for role in ("mag", "phase"))
    mag_column, phase_column = (block[role] + 1 for role in ("mag", "phase"))
    if not phase_unit:
        raise InputError(
            f"the phase has no unit; pass --columns phase_deg={phase_column} or --columns phase_rad={phase_column}"
        )
    sizes = parts["mag"] * scale_of("mag", mag_unit)
    if mag_unit != "db" and (sizes < 0).any():
        line = table.line_numbers[(sizes < 0).argmax()]
        raise InputError(f"line {line} has a negative magnitude; if it is in dB, pass --columns mag_db={mag_column}")
    with np.errstate(over="ignore", invalid="ignore"):  # infinite values are kept, and named by `estimate`
        turns = np.exp(1j * np.radians(parts["phase"] * scale_of("phase", phase_unit)))
        return (10 ** (sizes / 20) if mag_unit == "db" else sizes) * turns


def _carriers_in_titles(table: Table) -> FloatArray | None:
    titles = table.columns.titles
    try:
        return np.array([float(titles[min(block.values())].replace(",", ".")) for block in table.blocks])
    except (ValueError, IndexError):
        return None
