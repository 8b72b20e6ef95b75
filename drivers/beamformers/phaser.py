"""The Phaser CN0566, through pyadi-iio's class. Its Pluto is a radio like any other.

The class's `load_*_cal` methods unpickle files in the working folder, and its `SDR_init` starts to transmit.
None of them is called.
"""

import logging
from contextlib import suppress
from typing import Any

import numpy as np

from drivers.beamformers.beams import Beams
from drivers.pyadi.connecting import checked_uri, load_library, reach
from estimator import InputError, RunError
from estimator.arrays import ComplexArray

ELEMENTS, PHASE_BITS = 8, 7
RECEIVERS = (1, 0)  # of elements 1 to 4, and of 5 to 8
TRANSMITTER = 1  # the board takes its pilot from TX2
IF_HZ = 2.2e9
LO_RANGE_HZ = (12.2e9, 12.7e9)
LO_DIVIDER = 4  # ahead of the synthesizer
FULL_GAIN = 127
PHASE_STEP_DEG = 360 / 2**PHASE_BITS
_DEVICES = ("adf4159", "one-bit-adc-dac", "ad7291")
_LO_TOLERANCE_HZ = 100


class Phaser:
    """A `Switch` whose ports are the states of `beams`."""

    def __init__(self, uri: str | None, beams: Beams, lo_hz: float, transmits: bool) -> None:
        self._uri, self._beams = checked_uri(uri, "beamformer.uri"), beams
        self._held: dict[int, tuple[int, float]] = {}  # each element's gain and phase, as asked for
        self._board = _connect(self._uri)
        try:
            self.settings = {"beamformer": "phaser", "beamformer_lo_hz": self._set_up(lo_hz, transmits)}
            self.weights = np.stack([self._read_back(each) for each in beams.weights.sum(axis=0)]) * abs(beams.weights)
        except BaseException as error:
            self.close()
            if isinstance(error, OSError | KeyError):
                cause = error if isinstance(error, OSError) else f"it has no attribute {error}"
                raise RunError(f"the Phaser at {self._uri} cannot be set up: {cause}") from None
            raise

    def select(self, port: int) -> None:
        beams = self._beams.states[port]
        rows = np.arange(len(beams)), beams
        wanted = self.weights[rows].sum(axis=0)
        for column in self._steer(self._beams.weights[rows].sum(axis=0)):
            if abs(self._weight_of(self._beams.antennas[column]) - wanted[column]) > 1e-6:
                self._held.clear()
                element = self._beams.antennas[column] + 1
                raise OSError(f"the Phaser's element {element} reads back another weight; is another program using it?")

    def close(self) -> None:
        """Cut the LO from the transmit mixer and stop it, or it would go on leaking from the connector."""
        board, self._board = self._board, None
        if board is None:
            return
        with suppress(OSError, KeyError):
            _switch_off(board)
            return
        with suppress(OSError, KeyError, RunError, InputError):  # the connection is gone, but the board may be up
            _switch_off(_connect(self._uri))
            return
        logging.getLogger(__name__).warning("could not turn off the LO of the Phaser at %s", self._uri)

    def _set_up(self, lo_hz: float, transmits: bool) -> float:
        board = self._board
        board.lo = lo_hz
        board.enable = 0  # which means on, and loads the synthesizer's registers
        if abs((found_hz := board.lo) - lo_hz) > _LO_TOLERANCE_HZ:
            raise OSError(f"its LO was set to {lo_hz:.0f} Hz, but reads back {found_hz:.0f}")
        board._gpios.gpio_vctrl_2 = int(transmits)
        board.configure("rx")
        self._elements = list(board.elements.values())  # by their numbers on the board, and not by chip
        for antenna in np.setdiff1d(np.arange(ELEMENTS), self._beams.antennas).tolist():
            board.set_chan_gain(antenna, 0, apply_cal=False)
        return found_hz

    def _read_back(self, weights: ComplexArray) -> ComplexArray:
        self._steer(weights)
        return np.array([self._weight_of(antenna) for antenna in self._beams.antennas])

    def _steer(self, weights: ComplexArray) -> list[int]:
        """Write what differs from the last beam, and latch it. Returns the columns that were written."""
        written = []
        for column, (antenna, weight) in enumerate(zip(self._beams.antennas.tolist(), weights.tolist(), strict=True)):
            gain, phase_deg = FULL_GAIN * bool(weight), round(float(np.angle(weight, deg=True)), 4) % 360
            last = self._held.pop(antenna, None)  # popped, so that after a failure it is unknown
            if last is None or last[0] != gain:
                self._elements[antenna].rx_gain, self._elements[antenna].rx_attenuator = gain, not gain
            if last != (gain, phase_deg):
                self._elements[antenna].rx_phase = phase_deg
                written.append(column)
            self._held[antenna] = gain, phase_deg
        self._board.latch_rx_settings()
        return written

    def _weight_of(self, antenna: int) -> complex:
        """The chip has only these steps of phase, whatever the digits that its driver prints."""
        element = self._elements[antenna]
        phase_deg = PHASE_STEP_DEG * round(element.rx_phase / PHASE_STEP_DEG)
        return complex(element.rx_gain / FULL_GAIN * np.exp(1j * np.radians(phase_deg)))


def _connect(uri: str) -> Any:
    found = [device.name for device in reach(uri, "the Phaser").devices]
    if missing := [name for name in _DEVICES if name not in found]:
        raise InputError(
            f"beamformer.uri is {uri}, which has no device {missing[0]}; give the address of the Phaser's Raspberry "
            "Pi there, and the Pluto's with --uri"
        )
    try:
        return load_library(uri)[0].CN0566(uri)
    except Exception as error:  # the class raises the bare Exception
        raise RunError(f"the Phaser at {uri} cannot be opened: {error}") from None


def _switch_off(board: Any) -> None:
    board._gpios.gpio_vctrl_2 = 0  # taken to cut the LO from the transmit mixer, which is unconfirmed
    board.enable = 1
