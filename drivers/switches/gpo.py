"""A switch whose address lines are the general-purpose outputs of an AD936x."""

from typing import Protocol

from drivers.switches.settings import GpoSettings

MODE_REGISTER, MANUAL_MODE = 0x26, 0x10
PIN_REGISTER, FIRST_PIN_BIT = 0x27, 4


class Registers(Protocol):
    def reg_read(self, address: int) -> int: ...

    def reg_write(self, address: int, value: int) -> None: ...


class GpoSwitch:
    """Both registers hold other settings too, so each write keeps the bits that are not this switch's."""

    def __init__(self, settings: GpoSettings, chip: Registers) -> None:
        self._chip = chip
        self._bits = [1 << (FIRST_PIN_BIT + pin) for pin in settings.pins]
        self._shared = len(self._bits) < 4  # another switch may write the other pins
        self._write(MODE_REGISTER, chip.reg_read(MODE_REGISTER) | MANUAL_MODE)
        self._register = chip.reg_read(PIN_REGISTER)

    def select(self, port: int) -> None:
        # Where the pins are all ours, the last read-back saves a round trip in each dwell.
        others = (self._chip.reg_read(PIN_REGISTER) if self._shared else self._register) & ~sum(self._bits)
        self._register = others | sum(bit for place, bit in enumerate(self._bits) if port >> place & 1)
        self._write(PIN_REGISTER, self._register)

    def close(self) -> None:
        del self._chip  # it keeps the radio's connection open

    def _write(self, address: int, value: int) -> None:
        self._chip.reg_write(address, value)
        if (found := self._chip.reg_read(address)) != value:
            raise OSError(f"GPO register {address:#x} reads {found:#x}, not {value:#x}; is another program using it?")
