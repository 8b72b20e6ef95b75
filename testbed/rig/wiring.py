"""Which port each antenna is cabled to: the [wiring] table."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from drivers.section import Index, Section
from drivers.switches.tree import Route
from drivers.wiring import Wiring
from estimator import Array, InputError
from estimator.arrays import IntArray
from testbed.rig.array import antenna_name, antenna_numbers
from testbed.rig.selection import Selection, select


class WiringSection(Section):
    settle_s: float = Field(default=10e-6, ge=0, le=1)
    """Samples taken this soon after a switch has moved are dropped. Relays need about 20e-3."""
    table: list[Annotated[list[Index], Field(min_length=2)]] = Field(default=[])
    """One `[row, col, receiver, port, ...]` for each antenna, with a port for each switch on the way to it. A free
    antenna has its number in place of row and column. With no table, the antennas are wired in order."""


def wire(
    table: list[list[int]], selection: Selection, array: Array, references: Mapping[int, int], routes: Sequence[Route]
) -> Wiring:
    """The wiring of the selected antennas. `references` has the reference of each receiver behind the switches."""
    antennas = select(selection, array)
    planned = select(selection.model_copy(update={"dead": []}), array)
    spares = np.setdiff1d(antennas, planned)  # drawn in place of dead ones
    if table:
        cables = _from_table(table, array, list(references), routes)
    else:
        cables = _in_order(planned, spares, array, list(references), len(routes))
    if len(spares) < len(antennas):
        antennas = np.setdiff1d(antennas, np.setdiff1d(spares, list(cables)))
    for antenna in antennas.tolist():
        if antenna not in cables:
            raise InputError(
                f"wiring.table lacks the selected antenna {antenna_name(antenna, array)}; add its line, or put "
                "it in selection.dead"
            )
    states, receivers = np.array([cables[antenna] for antenna in antennas.tolist()]).T
    return Wiring(antennas, states, receivers, np.array([references[each] for each in receivers.tolist()]))


def cabled_antennas(table: list[list[int]], array: Array) -> IntArray:
    """The antenna of each line of the table. With no table, any antenna may have a cable."""
    if not table:
        return np.arange(array.size)
    return antenna_numbers([line[:2] if array.is_grid else line[0] for line in table], array, "wiring.table")


def _from_table(
    table: list[list[int]], array: Array, receivers: list[int], routes: Sequence[Route]
) -> dict[int, tuple[int, int]]:
    """Antenna -> (state, receiver)."""
    state_of = {tuple(port for _, port in route): state for state, route in enumerate(routes)}
    named_by, start = ("row, column", 2) if array.is_grid else ("the antenna's number", 1)
    if short := [line for line in table if len(line) <= start]:
        raise InputError(f"wiring.table has {short[0]}, but a line needs {named_by} and receiver")
    antennas = cabled_antennas(table, array).tolist()
    taken: dict[tuple[int, int], int] = {}
    for antenna, line in zip(antennas, table, strict=True):
        receiver, ports = line[start], tuple(line[start + 1 :])
        if receiver not in receivers:
            raise InputError(f"wiring.table has {line[:20]}, but receiver {receiver} is not in radio.receivers")
        if ports not in state_of:
            raise InputError(
                f"wiring.table has {line[:20]}, but its ports lead to no antenna; after {named_by} and receiver, "
                "give one port, from 0, for each switch on the way"
            )
        if taken.setdefault((state_of[ports], receiver), antenna) != antenna:
            raise InputError(f"wiring.table has {line[:20]}, but another antenna is on that port")
    return {antenna: cable for cable, antenna in taken.items()}


def _in_order(
    planned: IntArray, spares: IntArray, array: Array, receivers: list[int], states: int
) -> dict[int, tuple[int, int]]:
    """The whole array if it fits, or else the selection, dealt out to the receivers in turn, state after state.

    A dead antenna keeps its port, so that marking one moves no cable. Spares take the ports that are left.
    """
    room = states * len(receivers)
    if len(planned) > room:
        raise InputError(
            f"selection needs {len(planned)} ports, but switch.ports and radio.receivers give {room}; select fewer "
            "antennas, or add a [[switch]]"
        )
    cabled = np.arange(array.size) if array.size <= room else np.concatenate([planned, spares])[:room]
    return {
        antenna: (turn // len(receivers), receivers[turn % len(receivers)])
        for turn, antenna in enumerate(cabled.tolist())
    }
