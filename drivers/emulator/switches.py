"""The rig's switches as the emulator keeps them: where each stands, and the lines of text that move it."""

import re
from collections.abc import Sequence

from drivers.emulator.context import Device
from drivers.switches.gpo import FIRST_PIN_BIT, MANUAL_MODE, MODE_REGISTER, PIN_REGISTER
from drivers.switches.settings import GpoSettings, MiniCircuitsSettings, SwitchSettings, TimedSettings
from drivers.switches.tree import Route, routes_of


class SwitchBank:
    """A GPO switch follows its chip's registers. Mini-Circuits keeps its protocol; the rest speak the serial one."""

    def __init__(self, switches: Sequence[SwitchSettings], gpo_wired: bool = True) -> None:
        self._switches, self._gpo_wired = switches, gpo_wired
        self.ports = {
            index: 0 for index, each in enumerate(switches) if not isinstance(each, GpoSettings | TimedSettings)
        }
        self._state_of = {route: state for state, route in enumerate(routes_of(switches))}
        self._next = {route[:depth]: switch for route in self._state_of for depth, (switch, _) in enumerate(route)}

    def state(self, chips: Sequence[Device]) -> int:
        """The state that the switches add up to, or -1 if one is on a port that it does not have."""
        route: Route = ()
        while (switch := self._next.get(route)) is not None:
            settings = self._switches[switch]
            if isinstance(settings, GpoSettings):
                port = _gpo_port(settings, chips) if self._gpo_wired else 0
            else:
                port = self.ports.get(switch, 0)  # the simulator steps a timed switch by itself
            route = (*route, (switch, port))
        return self._state_of.get(route, -1)

    def answer(self, switch: int, request: str) -> str:
        """The reply to one line, with its line end."""
        if isinstance(settings := self._switches[switch], MiniCircuitsSettings):
            end = "\r\n" if settings.command.startswith(":") else "\n\r"  # the mechanical models' is reversed
            if request == "MN?":
                return f"MN=EMULATED-SP{settings.ports}T{end}"
            if request == f"{settings.command}?":
                return f"{self.ports[switch] + 1}{end}"
            return f"{self._move(switch, f'{settings.command}:', request, first=1):d}{end}"
        if request == "GET" or self._move(switch, "SET ", request, first=0):
            return f"OK {self.ports[switch]}\n"
        return "ERR\n"

    def _move(self, switch: int, command: str, request: str, first: int) -> bool:
        found = re.fullmatch(command + r"(\d{1,5})", request)
        if not found or not 0 <= int(found[1]) - first < self._switches[switch].ports:
            return False
        self.ports[switch] = int(found[1]) - first
        return True


def _gpo_port(settings: GpoSettings, chips: Sequence[Device]) -> int:
    registers = chips[settings.chip].registers
    levels = registers[PIN_REGISTER] >> FIRST_PIN_BIT if registers[MODE_REGISTER] & MANUAL_MODE else 0
    return sum((levels >> pin & 1) << place for place, pin in enumerate(settings.pins))
