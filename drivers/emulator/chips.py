"""The state of the emulated AD9361s that decides whether they hear, send, and sample together."""

from collections.abc import Sequence

from drivers.ad9361 import INTERFACE_TIMING_REGISTERS, SYNC_STEPS
from drivers.emulator.context import Device, Key

MODE, LOOPBACK = Key("ensm_mode"), Key("loopback", "DEBUG")
_RX_OFF, _TX_OFF = (Key("powerdown", "OUTPUT", f"altvoltage{side}") for side in (0, 1))
_RX_PORT, _TX_PORT = (Key("rf_port_select", kind, "voltage0") for kind in ("INPUT", "OUTPUT"))
_HEARING = {MODE: "fdd", LOOPBACK: "0", _RX_OFF: "0", _RX_PORT: "A_BALANCED"}
_SENDING = {MODE: "fdd", _TX_OFF: "0", _TX_PORT: "A"}
# Each of these alone keeps the radio's own pilot from its receivers.
LEFTOVERS = {MODE: "alert", LOOPBACK: "1", _RX_OFF: "1", _TX_OFF: "1", _RX_PORT: "B_BALANCED", _TX_PORT: "B"}


def hears(chip: Device) -> bool:
    return _HEARING.items() <= chip.attributes.items()


def sends(chip: Device) -> bool:
    return _SENDING.items() <= chip.attributes.items()


class Synchronisation:
    """Two chips are in step once both, idle and with one interface timing, have taken each step, the second first."""

    def __init__(self, chips: Sequence[Device]) -> None:
        self._chips = chips
        self._due = [(chip, step) for step in range(SYNC_STEPS) for chip in reversed(chips)]
        self._taken: list[tuple[Device, int]] = []

    @property
    def in_step(self) -> bool:
        return self._taken == self._due

    def lose(self) -> None:
        self._taken.clear()

    def take(self, chip: Device, step: int) -> None:
        if (chip, step) == self._due[0]:
            self.lose()
        timings = {tuple(each.registers.get(at) for at in INTERFACE_TIMING_REGISTERS) for each in self._chips}
        if len(timings) == 1 and all(each.attributes[MODE] == "alert" for each in self._chips):
            self._taken.append((chip, step))
