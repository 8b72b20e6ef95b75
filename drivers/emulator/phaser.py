"""The devices on a Phaser's Raspberry Pi, and the weights that a client's settings add up to."""

import cmath
import math

import numpy as np

from drivers.beamformers.phaser import ELEMENTS, FULL_GAIN, LO_DIVIDER, PHASE_STEP_DEG
from drivers.emulator.attributes import write_attribute
from drivers.emulator.context import Device, Key
from estimator.arrays import ComplexArray

_ELEMENTS_OF = {"BEAM0": (7, 8, 5, 6), "BEAM1": (3, 4, 1, 2)}  # by channel; BEAM0 goes to the Pluto's receiver 0
_ATTENUATOR = 10 ** (-15 / 20)
_NEAREST_LO_HZ = 1e6  # further off than this, the pilot is taken to miss the Pluto's band
_PINS = ("VCTRL_1", "VCTRL_2", "DIV_MR", "DIV_S0", "DIV_S1", "DIV_S2", "RX_LOAD", "TR", "TX_SW")
_LATCH = Key("rx_load_spi")
_RECEIVING = ("rx_en", "rx_vga_enable", "rx_vm_enable", "rx_lna_enable")
_OTHER_FLAGS = (
    *("sequencer_enable", "beam_mem_enable", "bias_mem_enable", "pol", "sw_drv_en_pol", "sw_drv_en_tr", "tr_source"),
    *("sw_drv_tr_state", "tr_spi", "lna_bias_out_enable", "bias_current_rx", "bias_current_rx_lna", "tx_load_spi"),
    *("tx_en", "tx_vga_enable", "tx_vm_enable", "tx_drv_enable", "bias_current_tx", "bias_current_tx_drv"),
)
_RAMP_FLAGS = (
    *("delay-start-word", "delay-clk-sel-pfd-x-clk1-enable", "delay-start-enable", "ramp-delay-enable"),
    *("txdata-trigger-delay-enable", "single-full-triangle-enable", "txdata-trigger-enable"),
)


class PhaserBoard:
    def __init__(self, lo_hz: float) -> None:
        """With its LO at `lo_hz`, the rig's carrier comes out at the rig's IF."""
        self._lo_hz, self._synthesizer, self._pins = lo_hz, _synthesizer(), _pins()
        self._chips = [_chip(number, label) for number, label in enumerate(_ELEMENTS_OF)]
        devices = [self._synthesizer, self._pins, Device("ad7291", {Key("raw", "INPUT", "temp0"): "160"}), *self._chips]
        self.devices = {f"iio:device{index}": device for index, device in enumerate(devices)}
        self._latched = np.zeros((len(self._chips), ELEMENTS), complex)

    def write(self, device: Device, key: Key, text: str) -> None:
        if key.name == "phase":
            text = f"{PHASE_STEP_DEG * round(float(text) / PHASE_STEP_DEG) % 360:.6f}"
        write_attribute(device, key, text)
        if key == _LATCH:
            latched = self._latched[self._chips.index(device)]
            for channel, element in enumerate(_ELEMENTS_OF[device.attributes[Key("label")]]):
                latched[element - 1] = _weight(device, f"voltage{channel}")

    def restart_sweep(self) -> None:
        """The Pluto's board counts the sweeps."""

    def weights(self) -> ComplexArray:
        """What each of the Pluto's receivers hears of each element. [receivers, elements]."""
        found_hz = LO_DIVIDER * self._synthesizer.number("frequency", "OUTPUT", "altvoltage0")
        tuned = self.lo_runs and self._pin("VCTRL_1") and abs(found_hz - self._lo_hz) < _NEAREST_LO_HZ
        receiving = [tuned and all(chip.number(flag) for flag in _RECEIVING) for chip in self._chips]
        return self._latched * np.array(receiving)[:, None]

    @property
    def lo_runs(self) -> bool:
        return not self._synthesizer.number("powerdown", "OUTPUT", "altvoltage0")

    @property
    def sends(self) -> bool:
        """Whether the LO reaches the transmit mixer."""
        return self._pin("VCTRL_2")

    def _pin(self, label: str) -> bool:
        return bool(self._pins.number("raw", "OUTPUT", f"voltage{_PINS.index(label)}"))


def _weight(chip: Device, channel: str) -> complex:
    """The chip's driver has a `powerdown` of 0 for on, and an `attenuation` of 0 for attenuated."""
    gain, phase_deg, clear, off = (
        chip.number(name, "INPUT", channel) for name in ("hardwaregain", "phase", "attenuation", "powerdown")
    )
    return cmath.rect(gain / FULL_GAIN * (1 if clear else _ATTENUATOR) * (not off), math.radians(phase_deg))


def _synthesizer() -> Device:
    channel = {
        "frequency": "3000000000",
        "frequency_deviation_range": "0",
        "frequency_deviation_step": "0",
        "frequency_deviation_time": "0",
        "ramp_mode": "disabled",
        "ramp_mode_available": "disabled continuous_sawtooth continuous_triangular",
        "powerdown": "1",
    }
    attributes = {Key(name, "OUTPUT", "altvoltage0"): value for name, value in channel.items()}
    return Device("adf4159", attributes | {Key(f"adi,{name}", "DEBUG"): "0" for name in _RAMP_FLAGS})


def _pins() -> Device:
    channels = {("OUTPUT", f"voltage{line}"): label for line, label in enumerate(_PINS)}
    channels["INPUT", "voltage0"] = "MUXOUT"
    labels = {Key("label", *channel): label for channel, label in channels.items()}
    return Device("one-bit-adc-dac", labels | {Key("raw", *channel): "0" for channel in channels})


def _chip(number: int, label: str) -> Device:
    channel = {
        "hardwaregain": "0",
        "hardwaregain_available": f"[0 1 {FULL_GAIN}]",
        "phase": "0",
        "attenuation": "0",
        "powerdown": "1",
    }
    attributes = {Key(name, "INPUT", f"voltage{lane}"): value for lane in range(4) for name, value in channel.items()}
    flags = {Key(name): "0" for name in (*_RECEIVING, *_OTHER_FLAGS, _LATCH.name)}
    registers = {Key("direct_reg_access", "DEBUG"): "0x0"}
    return Device(f"adar1000_{number}", attributes | flags | registers | {Key("label"): label})
