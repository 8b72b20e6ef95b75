"""Turns a table, with one line for each antenna, into snapshots."""

import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from estimator import InputError
from estimator.arrays import ComplexArray, FloatArray, IntArray
from testbed.formats.hints import Hints
from testbed.formats.importing.placing import first_repeat, locate
from testbed.formats.importing.polar import doubt_angles, doubt_polar, from_polar, is_past_radians
from testbed.formats.limits import check_size
from testbed.formats.measurement import LABEL, Measurement
from testbed.formats.tables.columns import FACTS, Column
from testbed.formats.tables.grouping import mean_by, sweep_of_each_line
from testbed.formats.tables.notes import Notes, read_notes
from testbed.formats.tables.table import Table, read_table
from testbed.formats.tables.titles import parse_title, scale_of, suits, unit_or_default
from testbed.quantities import parse_quantity

log = logging.getLogger(__name__)

_SPELLED = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz", "db": "dB", "lin": "linear units", "mv": "mV"}


def read_csv(path: Path, hints: Hints) -> Measurement:
    table, notes = read_table(path, hints), read_notes(path)
    if notes is not None:
        shape = notes.shape if hints.shape is None or "weights" in notes.facts else hints.shape
        hints = replace(hints, shape=shape, first_index=hints.first_index or 0)
    _doubt_units(table)
    columns, titled_hz = table.columns, _carriers_in_titles(table) if hints.wide else None
    carriers_hz = _scaled(table, "carrier", columns.others["carrier"]) if "carrier" in columns.others else titled_hz
    carrier_hz = hints.carrier_hz or (None if carriers_hz is None else float(np.median(np.nan_to_num(carriers_hz))))
    layout = locate({role: _finite(table, role, each, carrier_hz) for role, each in columns.positions.items()}, hints)
    facts = {
        FACTS[role]: _scaled(table, role, each, carrier_hz) for role, each in columns.others.items() if role in FACTS
    }
    facts = {key: column for key, column in facts.items() if not np.isnan(column).all()}
    if "carrier_hz" in facts and hints.carrier_hz is None:
        _finite(table, "carrier", columns.others["carrier"])
    antennas, slot = np.unique(layout.antennas, return_inverse=True)
    labels = _finite(table, "sweep", columns.others["sweep"]) if "sweep" in columns.others else np.zeros(len(slot))
    tones, tone = _tones(table, notes)
    sweep, sweeps = sweep_of_each_line(labels, cell := slot * len(tones) + tone, facts, notes)
    repeats = len(table.blocks)
    check_size(sweeps * repeats, len(antennas) * len(tones))
    if repeat := first_repeat(sweep * len(antennas) * len(tones) + cell):
        first, second = (table.line_numbers[row] for row in repeat)
        raise InputError(
            f"lines {first} and {second} give the same antenna in the same sweep; remove one, or name the column that "
            "tells them apart, such as --columns sweep=N, or z=Y if Y is the vertical"
            + "".join(f" ({topic}: {titles})" for topic, titles in _unread(table).items())
        )
    values = np.full((sweeps, repeats, len(antennas), len(tones)), np.nan, complex)
    values[sweep, :, slot, tone] = _values(table)
    facts = {key: np.repeat(mean_by(sweep, sweeps, column), repeats) for key, column in facts.items()}
    facts[LABEL] = np.repeat(mean_by(sweep, sweeps, labels), repeats)
    if "tone_offset" in columns.others:
        facts["tone_offsets_hz"] = tones
    if titled_hz is not None:
        facts["carrier_hz"] = np.tile(titled_hz, sweeps)
    known = {**(notes.facts if notes else {}), **layout.facts, **facts}
    reading = {**layout.reading, **_reading(table), **({"notes": notes.path.name} if notes else {})}
    each_sweep = (len(antennas), len(tones)) if "tone_offsets_hz" in known else (len(antennas),)
    return Measurement(layout.shape, antennas, values.reshape(-1, *each_sweep), known, reading)


def _tones(table: Table, notes: Notes | None) -> tuple[FloatArray, IntArray]:
    """The tones' offsets, in the order of the notes or else rising, and each line's tone."""
    column = table.columns.others.get("tone_offset")
    offsets = np.zeros(len(table.line_numbers)) if column is None else _finite(table, "tone_offset", column)
    tones = np.unique(offsets)
    if notes is not None:
        tones = notes.facts.get("tone_offsets_hz", tones)
        if not np.isin(offsets, tones).all() or (column is None and len(tones) > 1):
            raise InputError(f"its tones are not those that {notes.path.name} describes; remove that file")
    order = np.argsort(tones)
    return tones, order[np.searchsorted(tones[order], offsets)]


def _units_of(table: Table, role: str, column: Column) -> np.ndarray:
    """The unit of each cell: its own, or else the column's. Only a zero may go without, where others have one."""
    if (own := table.units.get(column.index)) is None:
        return np.array([column.unit])
    numbers, first = table.numbers[column.index], own[own != ""][0]
    wrong = (own != "") & ~np.isin(own, [each for each in set(own) if suits(role, each)])
    bare = (own == "") & (numbers != 0) & np.isfinite(numbers) & (not column.unit)
    if wrong.any() or bare.any():
        row = int((wrong | bare).argmax())
        if wrong[row] and role in ("re", "im", "value"):
            scale_of(role, own[row])
        problem = f"{str(own[row])!r} is no unit of {role}" if wrong[row] else f"{role} has no unit, unlike other cells"
        raise InputError(f"line {table.line_numbers[row]}, column {column.index + 1}: {problem}; correct it")
    return np.where(own == "", column.unit or first, own)


def _scaled(table: Table, role: str, column: Column, carrier_hz: float | None = None) -> FloatArray:
    units, which = np.unique(_units_of(table, role, column), return_inverse=True)
    scales = np.array([scale_of(role, str(unit), carrier_hz) for unit in units])
    return table.numbers[column.index] * scales[which] if (scales != 1).any() else table.numbers[column.index]


def _finite(table: Table, role: str, column: Column, carrier_hz: float | None = None) -> FloatArray:
    numbers = _scaled(table, role, column, carrier_hz)
    if not np.isfinite(numbers).all():
        raise InputError(f"line {table.line_numbers[int(np.isfinite(numbers).argmin())]} has no {role}; fill it in")
    return numbers


def _values(table: Table) -> ComplexArray:
    """[lines, blocks]."""
    columns: Mapping[str, list[Column]] = {
        role: [Column(block[role], column.unit) for block in table.blocks]
        for role, column in table.columns.values.items()
    }
    parts = {role: np.stack([_scaled(table, role, each) for each in own], axis=1) for role, own in columns.items()}
    if "value" in parts:
        return parts["value"].astype(complex)
    if "re" in parts:
        return np.stack([parts["re"], parts["im"]], axis=-1).view(complex)[..., 0]  # 1j * inf would give NaN
    mag, phase = (
        {str(unit) for each in columns[role] for unit in np.unique(_units_of(table, role, each))}
        for role in ("mag", "phase")
    )
    mag_column, phase_column = (columns[role][0].index + 1 for role in ("mag", "phase"))
    written = np.concatenate([table.numbers[each.index] for each in columns["phase"]])
    if phase == {""} and parse_title(_title_of(table, columns["phase"][0])).parameter and is_past_radians(written):
        phase = {"deg"}  # as in an analyser's `ang:Trc1_S21`
    if "" in phase:
        raise InputError(
            f"the phase has no unit; pass --columns phase_deg={phase_column} or --columns phase_rad={phase_column}"
        )
    if "db" in mag and len(mag) > 1:
        raise InputError(f"column {mag_column} mixes magnitudes in dB with linear ones; write them all alike")
    doubt_polar(parts["mag"], written, in_db="db" in mag, phase_unit="".join(phase))
    return from_polar(parts["mag"], parts["phase"], in_db="db" in mag, if_db=f"pass --columns mag_db={mag_column}")


def _carriers_in_titles(table: Table) -> FloatArray | None:
    """From titles such as 2400000000 and `S21 re 2.4 GHz`."""
    try:
        titles = [table.columns.titles[min(block.values())] for block in table.blocks]
        found = [re.search(r"(?i)\d[\d.,]* ?[kmgt]?hz", title) for title in titles]
        return np.array(
            [parse_quantity(each[0] if each else title, "hz") for each, title in zip(found, titles, strict=True)]
        )
    except (InputError, IndexError):
        return None


def _title_of(table: Table, column: Column) -> str:
    return "".join(table.columns.titles[column.index : column.index + 1]).strip()


def _doubt_units(table: Table) -> None:
    """Warn where --columns gainsays a title, or where a place's numbers do not suit their unit."""
    for role, column in table.columns.all.items():
        title = parse_title(text := _title_of(table, column))
        other_unit = suits(role, title.unit) and column.unit != title.unit
        other_role = role in table.columns.values and {role, title.role} in ({"re", "mag"}, {"im", "phase"})
        if other_unit or other_role:
            log.warning(
                "The column %r is read as %s, against its title.", text[:40], f"{role}_{column.unit}".strip("_")
            )
        if role in ("elevation", "azimuth") and column.unit == "rad":
            doubt_angles(role, table.numbers[column.index], column.unit)


def _reading(table: Table) -> dict[str, str]:
    axes, units = [], []
    for role, column in table.columns.all.items():
        title = _title_of(table, column)[:30]
        axes.append(role if title == role else f"{role} from {repr(title) if title else f'column {column.index + 1}'}")
        own = [unit_or_default(role, str(each)) for each in np.unique(_units_of(table, role, column))]
        if known := [_SPELLED.get(each, each) for each in own if suits(role, each)]:
            assumed = " (none is given)" * (not column.unit and column.index not in table.units)
            units.append(f"{role} in {' and '.join(known)}{assumed}")
    phrases = {"axes": f"a line is an antenna, with {', '.join(axes)}", "units": ", ".join(units), **_unread(table)}
    return {topic: phrase for topic, phrase in phrases.items() if phrase}


def _unread(table: Table) -> dict[str, str]:
    """The titled columns that have no role, as one of them may have been meant to."""
    titles = [title.strip()[:30] for index, title in enumerate(table.columns.titles) if index not in table.numbers]
    titles = [repr(title) for title in titles if any(map(str.isalpha, title))]
    return {"not read": ", ".join(titles[:8]) + ", ..." * (len(titles) > 8)} if titles else {}
