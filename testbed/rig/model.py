"""A rig: the tables of its file, and what follows from them."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Self

from pydantic import Field

from drivers import RadioSetup
from drivers.beamformers import phaser
from drivers.beamformers.beams import Beams
from drivers.beamformers.settings import BeamformerSettings
from drivers.comb import Comb
from drivers.section import Section
from drivers.simulator.settings import SNR_RANGE_DB, SimulationSettings
from drivers.simulator.world import World
from drivers.switches.settings import AnySwitch, GpoSettings, TimedSettings
from drivers.switches.timed import Cycle
from drivers.switches.tree import Route, routes_of
from drivers.wiring import Wiring
from estimator import Array, InputError
from estimator.arrays import IntArray
from estimator.model.front_end import check_size
from testbed.rig import timing
from testbed.rig.array import ArraySection, antenna_numbers
from testbed.rig.beams import beams_of, phaser_radio
from testbed.rig.pilot import PilotSection, check_tone, comb_of
from testbed.rig.radio import RadioSection, radio_setup
from testbed.rig.selection import Selection
from testbed.rig.wiring import WiringSection, wire

MAX_SWEEP_SAMPLES = 2**26
MAX_SWITCHES = 256


class Tables(Section):
    """The whole file."""

    carrier_hz: float = Field(gt=0)
    """The frequency on the air, from 1 MHz to 10 THz. Write it above the first table."""
    array: ArraySection
    selection: Selection = Field(default_factory=Selection)
    radio: RadioSection = Field(default_factory=RadioSection)
    pilot: PilotSection = Field(default_factory=PilotSection)
    switch: list[AnySwitch] = Field(default=[], max_length=MAX_SWITCHES)
    beamformer: BeamformerSettings | None = None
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
    comb: Comb | None = None  # None where the pilot is one tone
    cycle: Cycle | None = None  # of a switch that steps by itself
    beams: Beams | None = None  # of a beamformer

    @classmethod
    def from_tables(cls, tables: Tables, text: str, name: str) -> Self:
        """Raises InputError, naming the key, where the tables do not fit together."""
        geometry = tables.array.geometry(tables.carrier_hz)
        tables, cycle, block_samples = _timed(_with_beamformer(tables, geometry))
        radio = tables.radio
        setup = radio_setup(radio, tables.pilot, tables.carrier_hz, block_samples)
        if comb := comb_of(tables.pilot, setup, radio.samples):
            check_size(geometry, 1, tables.pilot.tones)
            waveform = comb.waveform()  # mirrored beforehand, where a converter will mirror it
            setup = replace(setup, pilot_offset_hz=0.0, waveform=waveform.conj() if radio.inverted else waveform)
        elif not (cycle and cycle.in_packets):
            check_tone(setup)
        _check_gpo_pins(tables)
        routes = routes_of(tables.switch)
        beams = None
        if tables.beamformer:
            beams = beams_of(tables.beamformer, tables.selection, geometry, tables.carrier_hz, radio, tables.pilot)
            wiring, setup = beams.wiring(), replace(setup, transmitter=phaser.TRANSMITTER * beams.is_phaser)
        else:
            references = {each: each if cycle else radio.reference_of(each) for each in radio.receivers}
            wiring = wire(tables.wiring.table, tables.selection, geometry, references, routes)
        _check_simulation(tables, geometry)
        if cycle:
            timing.check_sequence(cycle, wiring, geometry, name)
        elif (samples := len(set(wiring.states)) * setup.receivers * setup.block_samples) > MAX_SWEEP_SAMPLES:
            raise InputError(
                f"radio.samples and wiring.settle_s make a sweep of {samples:,} samples, past the limit of "
                f"{MAX_SWEEP_SAMPLES:,}; lower them, or radio.sample_rate_hz"
            )
        _warn_of_idle_pilot_keys(tables.pilot, name)
        return cls(name, text, tables, geometry, setup, routes, wiring, comb, cycle, beams)

    @property
    def carrier_hz(self) -> float:
        return self.tables.carrier_hz

    @property
    def antennas(self) -> IntArray:
        """The ascending numbers of the selected antennas."""
        return self.beams.antennas if self.beams else self.wiring.antennas

    def check_live(self) -> None:
        if self.cycle and self.cycle.in_packets:
            raise InputError(f"{self.name} has one sample to a slot, so its packets can only be read by import --rig")

    def world(self, snr_db: float | None = None) -> World:
        """The rig as the simulator sees it, at its own SNR or at `snr_db`."""
        self.check_live()
        radio, settings = self.tables.radio, self.tables.simulation
        if snr_db is not None:
            if not SNR_RANGE_DB[0] <= snr_db <= SNR_RANGE_DB[1]:
                raise InputError(f"--snr-db is {snr_db:g}, but must be {SNR_RANGE_DB[0]:g} to {SNR_RANGE_DB[1]:g}")
            settings = settings.model_copy(update={"snr_db": snr_db})
        return World(
            self.geometry,
            self.carrier_hz,
            self.wiring,
            self.setup,
            radio.inverted,
            self.cycle.kept if self.cycle else radio.samples,
            settings,
            self.comb,
            radio.reference == "air" and bool(radio.references),
            self.cycle,
            self.beams,
        )


def _with_beamformer(tables: Tables, array: Array) -> Tables:
    if tables.beamformer is None:
        return tables
    if tables.switch or tables.wiring.table:
        raise InputError("beamformer takes the place of the switches, so leave out [[switch]] and wiring.table")
    if tables.beamformer.kind != "phaser":
        return tables
    return tables.model_copy(update={"radio": phaser_radio(tables.radio, tables.beamformer, array, tables.carrier_hz)})


def _timed(tables: Tables) -> tuple[Tables, Cycle | None, int]:
    """The tables as a timed switch needs them, its cycle if there is one, and the samples of one read."""
    settle_s, rate_hz = tables.wiring.settle_s, tables.radio.sample_rate_hz
    switch = next((each for each in tables.switch if isinstance(each, TimedSettings)), None)
    if switch is None:
        return tables, None, math.ceil(round(settle_s * rate_hz, 6)) + tables.radio.samples
    if len(tables.switch) > 1:
        raise InputError('a switch of kind = "timed" must be the only [[switch]]; count a whole tree as its ports')
    cycle = Cycle.of(switch, settle_s, rate_hz)
    timing.check_dwell(switch, cycle)
    radio, pilot = timing.one_receiver(tables.radio, tables.pilot, cycle)
    return tables.model_copy(update={"radio": radio, "pilot": pilot}), cycle, timing.block_samples(switch, cycle)


def _check_simulation(tables: Tables, array: Array) -> None:
    settings, users = tables.simulation, tables.pilot.users
    for key in "dead_antennas", "reversed_antennas", "hot_antennas":
        antenna_numbers(getattr(settings, key), array, f"simulation.{key}")
    antenna_numbers([name for pair in settings.swapped_antennas for name in pair], array, "simulation.swapped_antennas")
    if len(settings.users) > users:
        raise InputError(f"simulation.users lists {len(settings.users)}, but pilot.users is {users}")
    for index, path in enumerate(settings.paths):
        key = f"simulation.paths[{index}]"
        if path.user >= users:
            raise InputError(f"{key}.user is {path.user}, but pilot.users is {users}; users count from 0")
        if array.is_grid and path.azimuth_deg > 180:
            raise InputError(f"{key}.azimuth_deg is {path.azimuth_deg:g}, but a grid sees only 0 to 180")


def _warn_of_idle_pilot_keys(pilot: PilotSection, name: str) -> None:
    idle, reason = ("offset_hz", "is for one tone") if pilot.tones > 1 else ("span_hz", "needs pilot.tones above 1")
    if getattr(pilot, idle) is not None:
        logging.getLogger(__name__).warning("%s: pilot.%s %s, and has no effect", name, idle, reason)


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
