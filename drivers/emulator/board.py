"""The emulated radio: what its receivers hear, given how a client has set it up."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from drivers.ad9361 import FULL_SCALE, PILOT_COUNTS, rx_gain_range_db
from drivers.emulator.attributes import CORE_DIVIDER, share_clock, write_attribute
from drivers.emulator.chips import LEFTOVERS, Synchronisation, hears, sends
from drivers.emulator.context import SYNC, Device, Key, devices_of
from drivers.emulator.phaser import PhaserBoard
from drivers.emulator.switches import SwitchBank
from drivers.simulator.radio import Simulator
from drivers.simulator.world import World
from estimator.arrays import ComplexArray, IntArray

_GAIN_PHASE_RAD_PER_DB = math.radians(3)
_AGC_TARGET_COUNTS = FULL_SCALE / 4
_DAC_FULL_SCALE = 2**15
_UNSYNCHRONISED_LAG = 3  # samples by which an FMComms5's second chip trails the first
_TRACKING_WANDER_RAD = math.radians(2)  # rms, of the phase between the chips from block to block
_QUADRATURE_TRACKING = Key("quadrature_tracking_en", "INPUT", "voltage0")
_GENERATOR = ("raw", "scale", "frequency")


class Board:
    """With the rig's settings it gives the simulator's samples; with others, what those would do to them."""

    def __init__(
        self,
        world: World,
        switches: SwitchBank,
        seed: int,
        receivers_per_chip: int = 2,
        phaser: PhaserBoard | None = None,
    ) -> None:
        self.phaser, self._antennas = phaser, world.antennas
        self._setup, self._switches, self._per_chip = world.setup, switches, receivers_per_chip
        self.simulator = Simulator(world, seed)
        self._states = {0} if world.cycle else set(world.wiring.states.tolist())
        self._unvisited: Counter[int] = Counter()
        self._rng = np.random.default_rng([seed, 3])
        self.power_on()

    def power_on(self) -> None:
        self.devices = devices_of(self._setup.model, self._per_chip)
        self.chips = [device for device in self.devices.values() if device.name.startswith("ad9361-phy")]
        self._lanes = [(chip, f"voltage{lane}") for chip in self.chips for lane in range(self._per_chip)]
        self.synchronisation = Synchronisation(self.chips)
        self._adc = next(device for device in self.devices.values() if device.lanes and not device.transmits)
        self._dac = next(device for device in self.devices.values() if device.transmits)
        self.sent: ComplexArray | None = None  # the transmit buffer, in counts
        self._adjusted_for: int | None = None  # the block size, unless a setting has changed since
        self.restart_sweep()

    def leave_untidy(self) -> None:
        """Put the board in a state that another program might leave, in which it hears nothing."""
        for chip in self.chips:
            chip.attributes |= {key: value for key, value in LEFTOVERS.items() if key.name not in chip.locked}
        if self._setup.model == "pluto":
            self._adc.divider = self._dac.divider = CORE_DIVIDER
        self._settle()

    def write(self, device: Device, key: Key, text: str) -> None:
        write_attribute(device, key, text)
        if key.name == SYNC.name:
            self.synchronisation.take(device, int(text))
        if key.name in ("frequency", "sampling_frequency") and device in self.chips:
            self.synchronisation.lose()
            self.simulator.retune()
        if key.name != "direct_reg_access":
            self._settle()

    def transmit(self, lanes: Mapping[int, IntArray]) -> None:
        """Repeat these counts, by lane. Only the transmitter that the rig cables is heard."""
        i, q = (lanes.get(2 * self._setup.transmitter + part) for part in (0, 1))
        self.sent, self._adjusted_for = None if i is None or q is None else i + 1j * q, None

    def restart_sweep(self) -> None:
        self._unvisited.clear()

    def receive(self, samples: int, blocks_per_dwell: int = 1) -> IntArray:
        """The next block as [samples, lanes]. The scene moves on each time every state has had its dwell."""
        if not self._unvisited:
            self._unvisited = Counter(dict.fromkeys(self._states, blocks_per_dwell))
            self.simulator.next_sweep()
        state = next(iter(self._unvisited)) if self.phaser else self._switches.state(self.chips)
        self._unvisited[state] -= 1
        if self._unvisited[state] <= 0:
            del self._unvisited[state]
        if self.phaser:
            converted = self.phaser.sends or self._setup.tx_gain_db is None
            self.simulator.steer(converted * self.phaser.weights()[:, self._antennas])
        else:
            self.simulator.select(state)
        block = self._block(samples)
        if self._follow_level(block):
            block = self._block(samples)
        if len(self.chips) > 1:
            block[2:] = self._from_second_chip(block[2:])
        return np.ascontiguousarray(block.T).view(np.float32).astype("<i2")

    def _settle(self) -> None:
        self._adjusted_for = None
        for core in self._adc, self._dac:
            share_clock(core, round(self.chips[0].number("sampling_frequency", "INPUT", "voltage0")))

    def _from_second_chip(self, block: ComplexArray) -> ComplexArray:
        if not self.synchronisation.in_step:
            block = np.roll(block, _UNSYNCHRONISED_LAG, axis=1)
        if any(chip.number(*_QUADRATURE_TRACKING) for chip in self.chips):
            block = np.round(block * np.exp(1j * self._rng.normal(0, _TRACKING_WANDER_RAD)))
        return block

    def _block(self, samples: int) -> ComplexArray:
        if self._adjusted_for != samples:
            excess_db = -np.array(self._setup.rx_gain_db)
            excess_db[: len(self._lanes)] += [chip.number("hardwaregain", "INPUT", lane) for chip, lane in self._lanes]
            gain = 10 ** (excess_db / 20) * np.exp(1j * _GAIN_PHASE_RAD_PER_DB * excess_db)
            gain[: len(self._lanes)] *= [hears(chip) for chip, _ in self._lanes]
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

    def _pilot(self) -> tuple[float, float, ComplexArray | None]:
        """Its offset from the receivers' LO at the rig's sample rate, its amplitude beside the rig's, and its waveform.

        A rig with a comb hears the whole transmit buffer, and any other only the strongest tone.
        """
        chip, setup, waveform = self.chips[0], self._setup, None
        rate_hz = chip.number("sampling_frequency", "INPUT", "voltage0")
        rx_lo_hz, tx_lo_hz = (chip.number("frequency", "OUTPUT", f"altvoltage{side}") for side in (0, 1))
        if setup.tx_gain_db is None:
            frequency_hz, amplitude = setup.lo_hz + setup.pilot_offset_hz, 1.0
        else:
            tx_rate_hz = rate_hz / self._dac.divider
            if setup.waveform is None:
                cycles, counts = self._strongest_tone(tx_rate_hz)
            else:
                cycles, counts, waveform = 0.0, float(self.sent is not None), self.sent
            excess_db = chip.number("hardwaregain", "OUTPUT", f"voltage{setup.transmitter}") - setup.tx_gain_db
            frequency_hz = tx_lo_hz + cycles * tx_rate_hz
            amplitude = sends(chip) * counts / PILOT_COUNTS * 10 ** (excess_db / 20)
        cycles = (frequency_hz - rx_lo_hz) / (rate_hz / self._adc.divider)
        return cycles * setup.sample_rate_hz, amplitude if abs(cycles) < 0.5 else 0.0, waveform

    def _strongest_tone(self, rate_hz: float) -> tuple[float, float]:
        """In cycles per sample and counts: of the transmit buffer, or else of the first tone generator."""
        if self.sent is not None:
            spectrum = abs(np.fft.fft(self.sent, norm="forward"))
            return float(np.fft.fftfreq(len(spectrum))[spectrum.argmax()]), float(spectrum.max())
        generator = f"altvoltage{4 * self._setup.transmitter}"
        on, scale, frequency_hz = (self._dac.number(name, "OUTPUT", generator) for name in _GENERATOR)
        return frequency_hz / rate_hz, on * scale * _DAC_FULL_SCALE
