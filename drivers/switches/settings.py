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
    ports: int = Field(ge=1, le=MAX_ANTENNAS)
    name: str = ""
    parent: str | None = None  # by default the switch before this one
    parent_ports: list[Index] | None = Field(default=None, min_length=1)  # by default all


class GpoSettings(SwitchSettings):
    ports: int = Field(ge=1, le=16)
    chip: int = Field(default=0, ge=0, le=1)
    pins: list[Annotated[int, Field(ge=0, le=3)]] = Field(default=[0, 1, 2, 3])

    @model_validator(mode="after")
    def _check_pins(self) -> Self:
        _check_address("pins", self.pins, self.ports)
        return self


class GpioSettings(SwitchSettings):
    device: str = Field(default="/dev/gpiochip0", min_length=1)
    lines: list[Index] = Field(min_length=1, max_length=16)

    @model_validator(mode="after")
    def _check_lines(self) -> Self:
        _check_address("lines", self.lines, self.ports)
        return self


class SerialSettings(SwitchSettings):
    device: str = Field(min_length=1)
    baud: int = Field(default=115_200, ge=50, le=12_000_000)
    timeout_s: float = Field(default=1.0, gt=0, le=60)
    boot_s: float = Field(default=3.0, ge=0, le=60)


class MiniCircuitsSettings(SwitchSettings):
    ports: Literal[4, 6, 8, 16]
    host: str = Field(min_length=1, max_length=253)
    tcp_port: int = Field(default=23, ge=1, le=65_535)
    timeout_s: float = Field(default=1.0, gt=0, le=60)
    prefix: str | None = Field(default=None, max_length=40)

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
    sequence: list[Annotated[int, Field(ge=MARK)]] = Field(min_length=2, max_length=4096)
    packet_samples: int | None = Field(default=None, ge=2, le=4096)
    reference_samples: int | None = Field(default=None, ge=0, le=64)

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
