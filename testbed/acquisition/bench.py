"""The radio and the switches of a rig: opened together, read together, and closed whatever happens."""

import atexit
import logging
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drivers import Radio, Switch
from drivers.ad9361 import FULL_SCALE
from drivers.beamformers.beams import Beams
from drivers.beamformers.phaser import Phaser
from drivers.interface import SpoiltBlockError, full_scale_of
from drivers.interrupts import uninterrupted
from drivers.opening import open_phaser, open_radio, open_switches
from drivers.pyadi.connecting import checked_uri
from drivers.simulator.radio import Simulator
from drivers.switches.tree import Tree
from estimator import InputError, Place
from estimator.arrays import ComplexArray, IntArray
from testbed.acquisition.counts import full_counts_of, highest_count, to_counts
from testbed.acquisition.timed.stream import Stream
from testbed.rig import Rig

READ_ATTEMPTS = 4


@dataclass(frozen=True)
class Connection:
    """Which radio to use. The seed, SNR and place are the simulator's."""

    driver: str
    uri: str | None
    seed: int
    snr_db: float | None = None
    place: Place | None = None

    def __post_init__(self) -> None:
        if self.driver == "sim" and self.uri is not None:
            raise InputError("--uri names a radio, but --driver sim uses none; leave one of them out")
        if self.driver == "iio" and (self.uri or "").startswith("driver="):
            raise InputError(f"--uri is {self.uri}, as SoapySDR writes it; add --driver soapy")
        if self.driver != "sim" and self.snr_db is not None:
            raise InputError(f"--snr-db sets the simulator's noise, but the driver is {self.driver}; leave it out")


class Bench:
    radio: Radio
    switch: Switch
    full_counts = FULL_SCALE  # the size at which the counts of `visit` clip

    def __init__(self, rig: Rig, connection: Connection) -> None:
        self.rig, self.connection = rig, connection
        self.retries = 0
        self.switch = Tree([], [()])  # none, until `open` finds one
        self._opened = ExitStack()

    def open(self) -> None:
        """Set everything up. Call `close` afterwards, even if this fails."""
        rig, connection = self.rig, self.connection
        if connection.driver == "sim":
            self.radio = self.switch = Simulator(rig.world(connection.snr_db), connection.seed, connection.place)
            return
        _check_devices(rig, connection)
        with uninterrupted():  # or a transmitter could be left on with nobody to close it
            self.radio = open_radio(connection.driver, rig.setup, connection.uri)
            self._opened.callback(self.radio.close)
            atexit.register(self.close)  # for a second Ctrl-C that strikes just before `close` can hold it back
        self.full_counts = full_counts_of(self.radio.settings)
        if rig.beams and rig.tables.beamformer:
            lo_hz, transmits = rig.carrier_hz + rig.setup.lo_hz, rig.setup.tx_gain_db is not None
            with uninterrupted():
                self.switch = open_phaser(rig.tables.beamformer.uri, rig.beams, lo_hz, self.radio, transmits)
                self._opened.callback(self.switch.close)
        elif not rig.cycle:
            self.switch = Tree(open_switches(rig.tables.switch, self.radio, self._opened), rig.routes)

    @property
    def settings(self) -> dict[str, Any]:
        """Of the radio and any beamformer, as read back."""
        return {**self.radio.settings, **(self.switch.settings if isinstance(self.switch, Phaser) else {})}

    @property
    def beams(self) -> Beams | None:
        """With the weights as they were really set."""
        beams = self.rig.beams
        return replace(beams, weights=self.switch.weights) if beams and isinstance(self.switch, Phaser) else beams

    def close(self) -> None:
        with uninterrupted():
            atexit.unregister(self.close)
            self._opened.close()

    def visit(self, order: IntArray) -> IntArray:
        """Dwell on each state. -> [dwells, receivers, samples, 2] counts. Raises OSError if a device is lost."""
        if isinstance(self.radio, Simulator):
            self.radio.next_sweep()
        shape = (self.rig.setup.receivers, self.rig.setup.block_samples)
        blocks = np.empty((len(order), *shape), np.complex64)
        for dwell, state in enumerate(order.tolist()):
            self.switch.select(state)
            blocks[dwell] = self._read(shape)
        return to_counts(blocks, self.radio.settings)

    def stream(self) -> Stream:
        """One block from behind a timed switch. Raises OSError if the radio is lost."""
        if isinstance(self.radio, Simulator):
            self.radio.next_sweep()
        setup, full_scale = self.rig.setup, full_scale_of(self.radio.settings)
        block = self._read((setup.receivers, setup.block_samples))
        samples = (np.asarray(block)[self.rig.wiring.receivers[0]] / full_scale).astype(np.complex64)
        clip_level = highest_count(self.full_counts) / self.full_counts
        return Stream(
            lambda first, count: samples[first : first + count], len(samples), setup.sample_rate_hz, clip_level
        )

    def _read(self, shape: tuple[int, int]) -> ComplexArray:
        for _ in range(READ_ATTEMPTS):
            try:
                block = self.radio.read()
                if np.shape(block) == shape:
                    return block
                fault = f"a short block ({list(np.shape(block))} samples, not {list(shape)})"
            except TimeoutError as error:
                fault = str(error) if isinstance(error, SpoiltBlockError) else "a timeout"
            self.retries += 1
            if self.retries in (1, 10, 100) or self.retries % 1000 == 0:
                logging.getLogger(__name__).warning("the radio gave %s; reading again (retry %d)", fault, self.retries)
        raise ConnectionError(f"{READ_ATTEMPTS} reads in a row failed, the last with {fault}")


def _check_devices(rig: Rig, connection: Connection) -> None:
    """Refuse what cannot work on real devices, before any is touched."""
    rig.check_live()
    if rig.cycle and not rig.cycle.is_marked:
        if connection.driver == "iio":
            raise InputError("this radio's blocks start anywhere in a cycle, so switch[0].sequence needs a mark: -1")
        logging.getLogger(__name__).warning(
            "switch[0].sequence has no mark, so the switch must start over with each block, as an Opera Cake does"
        )
    if beamformer := rig.tables.beamformer:
        if beamformer.kind != "phaser":
            raise InputError(f'beamformer.kind is "simulated", which needs --driver sim, not {connection.driver}')
        if not (connection.uri or "").startswith("ip:127.0.0.1:"):  # our emulator names its own Phaser
            checked_uri(beamformer.uri, "beamformer.uri")
