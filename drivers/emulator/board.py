"""The emulated radio: what its receivers hear, given how a client has set it up."""

import math

import numpy as np

from drivers.ad9361 import PILOT_COUNTS, rx_gain_range_db
from drivers.emulator.attributes import write_attribute
from drivers.emulator.context import Device, Key, devices_of
from drivers.emulator.switches import SwitchBank
from drivers.interface import FULL_SCALE
from drivers.simulator.radio import Simulator, World
from estimator.arrays import ComplexArray, IntArray

_GAIN_PHASE_RAD_PER_DB = math.radians(3)
_AGC_TARGET_COUNTS = FULL_SCALE / 4
_DAC_FULL_SCALE = 2**15
_GENERATOR = ("raw", "scale", "frequency")


class Board:
    """With the rig's settings it gives the simulator's samples; with others, what those would do to them."""

    def __init__(self, world: World, switches: SwitchBank, seed: int, receivers_per_chip: int = 2) -> None:
        self._setup, self._switches, self._per_chip = world.setup, switches, receivers_per_chip
        self.simulator = Simulator(world, seed)
        self._states = set(world.wiring.states.tolist())
        self._unvisited: set[int] = set()
        self.power_on()

    def power_on(self) -> None:
        self.devices = devices_of(self._setup.model, self._per_chip)
        self.chips = [device for device in self.devices.values() if device.name.startswith("ad9361-phy")]
        self._lanes = [(chip, f"voltage{lane}") for chip in self.chips for lane in range(self._per_chip)]
        self._dac = next(device for device in self.devices.values() if device.transmits)
        self._tone: tuple[float, float] | None = None  # of the transmit buffer: cycles per sample, and counts
        self._adjusted_for: int | None = None  # the block size, unless a setting has changed since
        self.restart_sweep()

    def write(self, device: Device, key: Key, text: str) -> None:
        write_attribute(device, key, text)
        if key.kind != "DEBUG":
            self._adjusted_for = None
        if key.name == "frequency" and device in self.chips:
            self.simulator.retune()

    def transmit(self, samples: ComplexArray | None) -> None:
        """Repeat `samples` on the first transmitter, of which only the strongest tone is heard; None stops that."""
        self._tone = self._adjusted_for = None
        if samples is not None:
            spectrum = abs(np.fft.fft(samples)) / len(samples)
            self._tone = float(np.fft.fftfreq(len(samples))[spectrum.argmax()]), float(spectrum.max())

    def restart_sweep(self) -> None:
        self._unvisited.clear()

    def receive(self, samples: int) -> IntArray:
        """The next block as [samples, lanes]. The scene moves on each time every state has been heard."""
        if not self._unvisited:
            self._unvisited = set(self._states)
            self.simulator.next_sweep()
        state = self._switches.state(self.chips)
        self._unvisited.discard(state)
        self.simulator.select(state)
        block = self._block(samples)
        if self._follow_level(block):
            block = self._block(samples)
        return np.ascontiguousarray(block.T).view(np.float32).astype("<i2")

    def _block(self, samples: int) -> ComplexArray:
        if self._adjusted_for != samples:
            excess_db = -np.array(self._setup.rx_gain_db)
            excess_db[: len(self._lanes)] += [chip.number("hardwaregain", "INPUT", lane) for chip, lane in self._lanes]
            gain = 10 ** (excess_db / 20) * np.exp(1j * _GAIN_PHASE_RAD_PER_DB * excess_db)
            self.simulator.adjust(samples, gain, *self._pilot())
            self._adjusted_for = samples
        return self.simulator.read()

    def _follow_level(self, block: ComplexArray) -> bool:
        """Let each automatic gain control aim at its target. Tells whether any is on."""
        for (chip, lane), heard in zip(self._lanes, block, strict=False):
            if chip.attributes[Key("gain_control_mode", "INPUT", lane)] != "manual":
                lowest, highest = rx_gain_range_db(chip.number("frequency", "OUTPUT", "altvoltage0"))
                step_db = round(20 * math.log10(_AGC_TARGET_COUNTS / max(float(heard.std()), 1.0)))
                gain_db = min(max(chip.number("hardwaregain", "INPUT", lane) + step_db, lowest), highest)
                chip.attributes[Key("hardwaregain", "INPUT", lane)] = f"{gain_db:.6f} dB"
                self._adjusted_for = None
        return self._adjusted_for is None

    def _pilot(self) -> tuple[float, float]:
        """Its offset from the receivers' LO, rescaled to the rig's sample rate, and its amplitude beside the rig's."""
        chip, setup = self.chips[0], self._setup
        rate_hz = chip.number("sampling_frequency", "INPUT", "voltage0")
        rx_lo_hz, tx_lo_hz = (chip.number("frequency", "OUTPUT", f"altvoltage{side}") for side in (0, 1))
        if setup.tx_gain_db is None:
            frequency_hz, amplitude = setup.lo_hz + setup.pilot_offset_hz, 1.0
        else:
            cycles, counts = self._tone or self._generated_tone(rate_hz)
            excess_db = chip.number("hardwaregain", "OUTPUT", "voltage0") - setup.tx_gain_db
            frequency_hz, amplitude = tx_lo_hz + cycles * rate_hz, counts / PILOT_COUNTS * 10 ** (excess_db / 20)
        cycles = (frequency_hz - rx_lo_hz) / rate_hz
        return cycles * setup.sample_rate_hz, amplitude if abs(cycles) < 0.5 else 0.0

    def _generated_tone(self, rate_hz: float) -> tuple[float, float]:
        on, scale, frequency_hz = (self._dac.number(name, "OUTPUT", "altvoltage0") for name in _GENERATOR)
        return frequency_hz / rate_hz, on * scale * _DAC_FULL_SCALE
