"""Which antennas a rig can reach, and the rig's text with a list of them as its selection."""

import logging
from typing import cast

import numpy as np
import tomlkit
from tomlkit.items import Table

from estimator import InputError
from estimator.arrays import IntArray
from testbed.rig.model import Rig
from testbed.rig.reader import parse_rig
from testbed.rig.selection import antenna_numbers

MAX_COUNT = 4096
_PER_LINE = 10
_RECABLE = "the array has more antennas than ports, so move the cables: the listed antennas take the ports in turn"


def available_antennas(rig: Rig, count: int) -> IntArray:
    """Those that have a cable, or can be given one, and are not dead. Refuses a count that they cannot meet."""
    array, tables = rig.geometry, rig.tables
    if rig.beams:
        raise InputError(f"{rig.name} has a beamformer, but a plan chooses the antennas to cable to a switch")
    ports = len(rig.routes) * len(tables.radio.receivers)
    wired: IntArray = np.arange(array.size)
    if tables.wiring.table:
        wired = antenna_numbers([line[:2] for line in tables.wiring.table], array, "wiring.table")
    available = np.setdiff1d(wired, antenna_numbers(tables.selection.dead, array, "selection.dead"))
    limits = {
        len(available): f"{rig.name} has only {len(available):,} antennas that are wired and not dead",
        ports: f"{rig.name} has only {ports:,} ports",
        MAX_COUNT: f"a plan is limited to {MAX_COUNT:,} antennas",
    }
    if count > min(limits):
        raise InputError(f"--count is {count:,}, but {limits[min(limits)]}")
    if not tables.wiring.table and array.size > ports:
        logging.getLogger(__name__).warning(_RECABLE)
    return available


def with_selection(rig: Rig, antennas: IntArray, comment: str, name: str) -> Rig:
    """The rig with these antennas listed. Its dead antennas, and every other table and comment, stay as they are."""
    array, document = rig.geometry, tomlkit.parse(rig.text)
    names = [list(divmod(each, array.cols)) if array.is_grid else each for each in antennas.tolist()]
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
