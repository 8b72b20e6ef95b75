"""A rig: the tables of its file, and what follows from them."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Self

from pydantic import Field

from drivers import RadioSetup
from drivers.section import Section
from drivers.simulator.radio import World
from drivers.simulator.settings import SNR_RANGE_DB, SimulationSettings
from drivers.switches.settings import AnySwitch, GpoSettings
from drivers.switches.tree import Route, routes_of
from drivers.wiring import Wiring
from estimator import Array, InputError
from estimator.arrays import IntArray
from estimator.limits import MAX_ANTENNAS
from testbed.rig.radio import PilotSection, RadioSection, radio_setup
from testbed.rig.selection import Selection, antenna_numbers
from testbed.rig.wiring import WiringSection, wire

MAX_SWEEP_SAMPLES = 2**26
MAX_SWITCHES = 256


class ArraySection(Section):
    rows: int = Field(ge=1, le=MAX_ANTENNAS)
    cols: int = Field(ge=1, le=MAX_ANTENNAS)
    spacing_m: list[Annotated[float, Field(gt=0)]] | None = Field(default=None, min_length=2, max_length=2)


class Tables(Section):
    """The whole file."""

    carrier_hz: float = Field(gt=0)
    array: ArraySection
    selection: Selection = Field(default_factory=Selection)
    radio: RadioSection = Field(default_factory=RadioSection)
    pilot: PilotSection = Field(default_factory=PilotSection)
    switch: list[AnySwitch] = Field(default=[], max_length=MAX_SWITCHES)
    wiring: WiringSection = Field(default_factory=WiringSection)
    simulation: SimulationSettings = Field(default_factory=SimulationSettings)


@dataclass(frozen=True, eq=False)
class Rig:
    name: str
    text: str  # the TOML
    tables: Tables
    geometry: Array
    setup: RadioSetup
    routes: list[Route]  # of each switch state
    wiring: Wiring  # of the selected antennas

    @classmethod
    def from_tables(cls, tables: Tables, text: str, name: str) -> Self:
        """Raises InputError, naming the key, where the tables do not fit together."""
        geometry = _geometry(tables.array, tables.carrier_hz)
        settle_samples = math.ceil(round(tables.wiring.settle_s * tables.radio.sample_rate_hz, 6))
        setup = radio_setup(tables.radio, tables.pilot, tables.carrier_hz, settle_samples)
        _check_gpo_pins(tables)
        routes = routes_of(tables.switch)
        wiring = wire(tables.wiring.table, tables.selection, geometry, tables.radio, routes)
        antenna_numbers(tables.simulation.dead_antennas, geometry, "simulation.dead_antennas")
        if (samples := len(set(wiring.states)) * setup.receivers * setup.block_samples) > MAX_SWEEP_SAMPLES:
            raise InputError(
                f"radio.samples and wiring.settle_s make a sweep of {samples:,} samples, past the limit of "
                f"{MAX_SWEEP_SAMPLES:,}; lower them, or radio.sample_rate_hz"
            )
        return cls(name, text, tables, geometry, setup, routes, wiring)

    @property
    def carrier_hz(self) -> float:
        return self.tables.carrier_hz

    @property
    def antennas(self) -> IntArray:
        """The ascending numbers of the selected antennas."""
        return self.wiring.antennas

    def world(self, snr_db: float | None = None) -> World:
        """The rig as the simulator sees it, at its own SNR or at `snr_db`."""
        radio, settings = self.tables.radio, self.tables.simulation
        world = World(self.geometry, self.carrier_hz, self.wiring, self.setup, radio.inverted, radio.samples, settings)
        if snr_db is None:
            return world
        if not SNR_RANGE_DB[0] <= snr_db <= SNR_RANGE_DB[1]:
            raise InputError(f"--snr-db is {snr_db:g}, but must be {SNR_RANGE_DB[0]:g} to {SNR_RANGE_DB[1]:g}")
        return replace(world, settings=settings.model_copy(update={"snr_db": snr_db}))


def _geometry(section: ArraySection, carrier_hz: float) -> Array:
    Array(1, 1, (1, 1)).check_carrier(carrier_hz)  # first alone, as the default pitch follows from it
    if section.rows * section.cols > MAX_ANTENNAS:
        raise InputError(
            f"array.rows and array.cols give {section.rows}x{section.cols}, past the limit of {MAX_ANTENNAS:,} antennas"
        )
    if section.spacing_m is None:
        return Array.half_wavelength(section.rows, section.cols, carrier_hz)
    array = Array(section.rows, section.cols, (section.spacing_m[0], section.spacing_m[1]))
    array.check_carrier(carrier_hz)
    return array


def _check_gpo_pins(tables: Tables) -> None:
    taken: set[tuple[int, int]] = set()
    for index, switch in enumerate(tables.switch):
        if isinstance(switch, GpoSettings):
            if switch.chip and tables.radio.model != "fmcomms5":
                raise InputError(f"switch[{index}].chip is 1, but only the fmcomms5 has a second chip")
            pins = {(switch.chip, pin) for pin in switch.pins}
            if pins & taken:
                raise InputError(f"switch[{index}].pins has a pin of another switch; give each its own")
            taken |= pins
