"""Switches cascaded into a tree. Its free ports, counted depth first, are the rig's switch states."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TypeAlias

from drivers.interface import Switch
from drivers.switches.settings import SwitchSettings
from estimator import InputError
from estimator.limits import MAX_ANTENNAS

Route: TypeAlias = tuple[tuple[int, int], ...]  # (switch, port) from the receiver to the antenna


def routes_of(switches: Sequence[SwitchSettings]) -> list[Route]:
    """The route of each state. With no switch there is one state, whose route is empty."""
    behind = _connections(switches)

    def walk(switch: int, before: Route) -> Iterator[Route]:
        for port in range(switches[switch].ports):
            route = (*before, (switch, port))
            yield from walk(behind[switch, port], route) if (switch, port) in behind else [route]

    routes: list[Route] = list(islice(walk(0, ()), MAX_ANTENNAS + 1)) if switches else [()]
    if len(routes) > MAX_ANTENNAS:
        raise InputError(f"switch.ports multiply to more than the limit of {MAX_ANTENNAS:,} states")
    return routes


def _connections(switches: Sequence[SwitchSettings]) -> dict[tuple[int, int], int]:
    """(parent, port) -> the switch on that port."""
    names = [switch.name for switch in switches]
    behind: dict[tuple[int, int], int] = {}
    for index, switch in enumerate(switches):
        key = f"switch[{index}]"
        if switch.name and switch.name in names[:index]:
            raise InputError(f"{key}.name is {switch.name!r}, which another switch has")
        if switch.parent is not None and switch.parent not in names[:index]:
            raise InputError(f"{key}.parent is {switch.parent!r}, but no switch above it has that name")
        if index == 0:
            if switch.parent_ports:
                raise InputError(f"{key}.parent_ports is set, but the first switch is the one at the receiver")
            continue
        parent = index - 1 if switch.parent is None else names.index(switch.parent)
        for port in switch.parent_ports or range(switches[parent].ports):
            if port >= switches[parent].ports or (parent, port) in behind:
                raise InputError(
                    f"{key}.parent_ports needs port {port} of its parent, which is taken or does not exist"
                )
            behind[parent, port] = index
        if len(behind) > 2 * MAX_ANTENNAS:
            raise InputError(f"{key}.ports takes the tree past the limit of {MAX_ANTENNAS:,} states")
    return behind


class Tree:
    """A `Switch` whose ports are the states. It moves only the switches that must move, and closes none."""

    def __init__(self, switches: Sequence[Switch], routes: Sequence[Route]) -> None:
        self._switches, self._routes = switches, routes
        self._ports: dict[int, int] = {}

    def select(self, port: int) -> None:
        for switch, its_port in self._routes[port]:
            if self._ports.pop(switch, None) != its_port:  # popped, so that after a failure the port is unknown
                self._switches[switch].select(its_port)
            self._ports[switch] = its_port

    def close(self) -> None:
        self._ports.clear()
