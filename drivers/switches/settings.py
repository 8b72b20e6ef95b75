"""The [[switch]] tables of a rig file."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from drivers.section import Index, Section
from estimator.limits import MAX_ANTENNAS

MARK = -1  # in a timed switch's sequence: a terminated port


class SwitchSettings(Section):
    """What every kind has. A switch on several ports of its parent is one copy on each, all on the same controls."""

    kind: str
    """`"gpo"`, `"gpio"`, `"serial"`, `"minicircuits"`, `"timed"`, or the name of a plug-in."""
    ports: int = Field(ge=1, le=MAX_ANTENNAS)
    """The number of ports. A whole tree may also end in at most 65,536."""
    name: str = ""
    """For the `parent` of another switch to refer to."""
    parent: str | None = None
    """The name of the switch that this one is behind. By default, the one in the table before."""
    parent_ports: list[Index] | None = Field(default=None, min_length=1)
    """The parent's ports that have a copy of this switch, by default all. The copies share their controls."""


class GpoSettings(SwitchSettings):
    ports: int = Field(ge=1, le=16)
    """Four pins can address 16 ports."""
    chip: int = Field(default=0, ge=0, le=1)
    """1 is the second chip of an FMComms5."""
    pins: list[Annotated[int, Field(ge=0, le=3)]] = Field(default=[0, 1, 2, 3])
    """The GPO pins that carry the port's number, lowest bit first."""

    @model_validator(mode="after")
    def _check_pins(self) -> Self:
        _check_address("pins", self.pins, self.ports)
        return self


class GpioSettings(SwitchSettings):
    device: str = Field(default="/dev/gpiochip0", min_length=1)
    """The GPIO chip."""
    lines: list[Index] = Field(min_length=1, max_length=16)
    """The lines that carry the port's number, lowest bit first."""

    @model_validator(mode="after")
    def _check_lines(self) -> Self:
        _check_address("lines", self.lines, self.ports)
        return self


class SerialSettings(SwitchSettings):
    device: str = Field(min_length=1)
    """Such as `"/dev/ttyACM0"` or `"COM3"`, or a pyserial URL."""
    baud: int = Field(default=115_200, ge=50, le=12_000_000)
    """With 8 data bits, no parity and one stop bit."""
    timeout_s: float = Field(default=1.0, gt=0, le=60)
    """How long to wait for each reply."""
    boot_s: float = Field(default=3.0, ge=0, le=60)
    """How long to keep asking after the port is opened, because opening it resets many boards."""


class MiniCircuitsSettings(SwitchSettings):
    ports: Literal[4, 6, 8, 16]
    """Port 0 is the one labelled 1."""
    host: str = Field(min_length=1, max_length=253)
    """The switch's name or IP address."""
    tcp_port: int = Field(default=23, ge=1, le=65_535)
    """Its Telnet port."""
    timeout_s: float = Field(default=1.0, gt=0, le=60)
    """How long to wait for each reply."""
    prefix: str | None = Field(default=None, max_length=40)
    """The text before `:STATE` in each command. By default `":SP8T"` for 8 ports, and so on."""

    @property
    def command(self) -> str:
        return f"{self.prefix or f':SP{self.ports}T'}:STATE"

    @model_validator(mode="after")
    def _check_prefix(self) -> Self:
        if self.prefix is not None and not re.fullmatch(r"(?i):?(?!.*STATE)[A-Z0-9]+(:[A-Z0-9]+)*", self.prefix):
            raise ValueError(f'prefix is {self.prefix!r}, but must be the text before ":STATE", such as "SP4TA"')
        return self


class TimedSettings(SwitchSettings):
    dwell_s: float = Field(ge=1e-7, le=1)
    """The time on each port. The switch's clock may be off by 1%, or by 0.4 dwells in a cycle if that is less."""
    sequence: list[Annotated[int, Field(ge=MARK)]] = Field(min_length=2, max_length=4096)
    """The ports of one cycle, with repeats allowed. -1 is the mark: a terminated port, where nothing is heard."""
    packet_samples: int | None = Field(default=None, ge=2, le=4096)
    """For Bluetooth: the samples in a packet. Needed where the file does not say where packets end."""
    reference_samples: int | None = Field(default=None, ge=0, le=64)
    """For Bluetooth: the samples that open a packet, 1 µs apart on the first port. By default 8 where `dwell_s` is 2e-6
    or 4e-6, and else 0."""

    @property
    def reference_count(self) -> int:
        """Of the samples that open a packet. Bluetooth, whose slots take 2 or 4 us a pair, has eight."""
        is_bluetooth = round(self.dwell_s * 1e9) in (2000, 4000)
        return 8 * is_bluetooth if self.reference_samples is None else self.reference_samples

    @model_validator(mode="after")
    def _check_sequence(self) -> Self:
        if max(self.sequence) >= self.ports:
            raise ValueError(f"sequence has {max(self.sequence)}, but the ports are 0 to {self.ports - 1}")
        return self


class PluginSettings(SwitchSettings):
    options: dict[str, Any] = Field(default={})
    """Handed as it is to the plug-in's class."""


def _check_address(key: str, lines: list[int], ports: int) -> None:
    if len(set(lines)) < len(lines):
        raise ValueError(f"{key} names a line twice")
    if 2 ** len(lines) < ports:
        raise ValueError(f"{key} has {len(lines)} lines, but {ports} ports need {(ports - 1).bit_length()}")


BUILT_IN = ("gpo", "gpio", "serial", "minicircuits", "timed")


def _tag(table: Any) -> str:
    kind = table.get("kind") if isinstance(table, dict) else None
    return f"<{kind}>" if kind in BUILT_IN else "<plugin>"


# The tags are bracketed so that the reader can tell them from keys in an error's location.
AnySwitch = Annotated[
    Annotated[GpoSettings, Tag("<gpo>")]
    | Annotated[GpioSettings, Tag("<gpio>")]
    | Annotated[SerialSettings, Tag("<serial>")]
    | Annotated[MiniCircuitsSettings, Tag("<minicircuits>")]
    | Annotated[TimedSettings, Tag("<timed>")]
    | Annotated[PluginSettings, Tag("<plugin>")],
    Discriminator(_tag),
]
