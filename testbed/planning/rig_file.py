"""Which antennas a rig can reach, and the rig's text with a list of them as its selection."""

import logging
from typing import cast

import numpy as np
import tomlkit
from tomlkit.items import Table

from estimator import Array, InputError
from estimator.arrays import IntArray
from testbed.rig.array import antenna_name, antenna_numbers
from testbed.rig.model import Rig, Tables
from testbed.rig.reader import load_rig, parse_rig
from testbed.rig.selection import Selection
from testbed.rig.wiring import cabled_antennas, wire

MAX_COUNT = 4096
_PER_LINE = 10
_RECABLE = "the array has more antennas than ports, so move the cables: the listed antennas take the ports in turn"


def rig_to_plan(name: str | None) -> Rig:
    """The rig's own selection is to be replaced, so it need not fit the ports or the cables."""

    def with_one_antenna(tables: Tables) -> Tables:
        array = tables.array.geometry(tables.carrier_hz)
        selection = _listed(_alive(tables, array)[:1], array).model_copy(update={"dead": tables.selection.dead})
        return tables.model_copy(update={"selection": selection})

    try:
        return load_rig(name)
    except InputError:
        return load_rig(name, with_one_antenna)


def available_antennas(rig: Rig, count: int) -> IntArray:
    """Those that have a cable, or can be given one, and are not dead. Refuses a count that they cannot meet."""
    array, tables = rig.geometry, rig.tables
    if rig.beams:
        raise InputError(f"{rig.name} has a beamformer, but a plan chooses the antennas to cable to a switch")
    ports = len(rig.routes) * len(tables.radio.receivers)
    available, needs_cabling = _alive(tables, array), not tables.wiring.table and array.size > ports
    if rig.cycle and not needs_cabling:  # a timed switch reaches only the ports of its sequence
        receivers = {each: each for each in tables.radio.receivers}
        wiring = wire(tables.wiring.table, _listed(available, array), array, receivers, rig.routes)
        available = wiring.antennas[np.isin(wiring.states, rig.cycle.ports)]
    limits = {
        len(available): f"{rig.name} has only {len(available):,} antennas that are wired and not dead",
        ports: f"{rig.name} has only {ports:,} ports",
        MAX_COUNT: f"a plan is limited to {MAX_COUNT:,} antennas",
    }
    if count > min(limits):
        raise InputError(f"--count is {count:,}, but {limits[min(limits)]}")
    if needs_cabling:
        logging.getLogger(__name__).warning(_RECABLE)
    return available


def _alive(tables: Tables, array: Array) -> IntArray:
    dead = antenna_numbers(tables.selection.dead, array, "selection.dead")
    return np.setdiff1d(cabled_antennas(tables.wiring.table, array), dead)


def _listed(antennas: IntArray, array: Array) -> Selection:
    return Selection(kind="list", antennas=[antenna_name(each, array) for each in antennas.tolist()])


def with_selection(rig: Rig, antennas: IntArray, comment: str, name: str) -> Rig:
    """The rig with these antennas listed. Its dead antennas, and every other table and comment, stay as they are."""
    array, document = rig.geometry, tomlkit.parse(rig.text)
    names = _listed(antennas, array).antennas
    lines = (str(names[start : start + _PER_LINE])[1:-1] for start in range(0, len(names), _PER_LINE))
    listed = "".join(f"    {line},\n" for line in lines)
    table = tomlkit.parse(
        f'[selection]\nkind = "list"\nantennas = [\n{listed}]\ndead = {rig.tables.selection.dead}\n\n'
    )
    selection = cast(Table, table["selection"])
    selection.comment(comment)
    if isinstance(document.get("selection"), Table) and not document["selection"].is_super_table():
        document["selection"] = selection
    else:
        document.pop("selection", None)
        document.append("selection", selection)
    return parse_rig(tomlkit.dumps(document), name)
