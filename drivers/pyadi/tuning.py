"""Settings on an AD9361: each is checked against the device's own range, written, and read back."""

import errno
import re
from dataclasses import dataclass, replace
from typing import Any

from drivers.ad9361 import SILENT_DB
from drivers.interface import RadioSetup
from drivers.pyadi.chips import chips_of, require, set_tracking, synchronise, wake
from estimator import InputError, RunError

_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


@dataclass(frozen=True)
class Setting:
    """A channel attribute, written directly: pyadi-iio's properties skip some writes and accept any misspelling."""

    key: str  # in the rig file
    channel: str
    output: bool
    attribute: str
    tolerance: float  # the device's step

    def write(self, chip: Any, value: float) -> float:
        self.check(chip, value)
        try:
            self._attributes(chip)[self.attribute].value = str(value)
        except OSError as error:
            raise self.explained(error, value) from None
        return self.read_back(chip, value)

    def is_offered(self, device: Any) -> bool:
        return f"{self.attribute}_available" in self._attributes(device)

    def check(self, chip: Any, value: float) -> None:
        available = self._attributes(chip).get(f"{self.attribute}_available")
        if available is not None and len(numbers := _NUMBER.findall(available.value)) == 3:
            lowest, _, highest = map(float, numbers)
            if not lowest <= value <= highest:
                raise InputError(f"{self.key} is {value:g}, but this radio takes {lowest:g} to {highest:g}")

    def read_back(self, chip: Any, value: float) -> float:
        found = float(self._attributes(chip)[self.attribute].value.split()[0])
        if abs(found - value) > self.tolerance:
            raise RunError(f"{self.key} was set to {value:g}, but reads back {found:g}; is another program using it?")
        return found

    def explained(self, error: OSError, value: float) -> Exception:
        if error.errno == errno.EINVAL:
            return InputError(f"{self.key} is {value:g}, which this radio rejects; see its range with `iio_info`")
        return error

    def _attributes(self, chip: Any) -> Any:
        return chip.find_channel(self.channel, self.output).attrs


_SAMPLE_RATE = Setting("radio.sample_rate_hz", "voltage0", False, "sampling_frequency", 10)
# A Pluto's FPGA can divide the rate by 8 in each direction, and stays as the last program left it.
_CORE_RATES = [replace(_SAMPLE_RATE, output=output) for output in (False, True)]
_RX_LO, _TX_LO = (Setting("radio.lo_hz", f"altvoltage{side}", True, "frequency", 10) for side in (0, 1))
_RX_BAND, _TX_BAND = (Setting("radio.bandwidth_hz", "voltage0", out, "rf_bandwidth", 1e3) for out in (False, True))
_RX_GAINS = [Setting("radio.rx_gain_db", f"voltage{lane}", False, "hardwaregain", 1) for lane in (0, 1)]
_TX_GAINS = [Setting("pilot.tx_gain_db", f"voltage{lane}", True, "hardwaregain", 0.25) for lane in (0, 1)]
_WIDEST_TX_BAND_HZ, _SLOWEST_WITHOUT_FIR_HZ = 40_000_000, 2_083_334


def tune(board: Any, setup: RadioSetup) -> dict[str, Any]:
    """Set up all but the transmit gain, and return what was read back."""
    chips = chips_of(board)
    for chip in chips:
        wake(chip, transmit=setup.tx_gain_db is not None)
    # The published range leaves out the lower rates that pyadi-iio reaches by loading a decimating filter.
    if setup.sample_rate_hz >= _SLOWEST_WITHOUT_FIR_HZ:
        _SAMPLE_RATE.check(chips[0], setup.sample_rate_hz)
    try:
        board.sample_rate = setup.sample_rate_hz
    except OSError as error:
        raise _SAMPLE_RATE.explained(error, setup.sample_rate_hz) from None
    first, *_ = (_tune_chip(chip, setup) for chip in chips)
    for core, rate in zip((board._rxadc, board._txdac), _CORE_RATES, strict=True):
        if rate.is_offered(core):
            rate.write(core, first["sample_rate_hz"])
    lanes = [(chip, setting) for chip in chips for setting in _RX_GAINS]  # after the LO, which sets their range
    gains_db = [_set_gain(*lane, gain) for lane, gain in zip(lanes, setup.rx_gain_db, strict=False)]
    if len(chips) > 1:
        synchronise(*chips)
    return first | {"rx_gain_db": gains_db}


def _tune_chip(chip: Any, setup: RadioSetup) -> dict[str, Any]:
    found = {
        **set_tracking(chip, setup.tracking),
        "lo_hz": round(_RX_LO.write(chip, setup.lo_hz)),
        "sample_rate_hz": round(_SAMPLE_RATE.read_back(chip, setup.sample_rate_hz)),
        "bandwidth_hz": round(_RX_BAND.write(chip, setup.bandwidth_hz)),
    }
    if setup.tx_gain_db is not None:
        found["tx_lo_hz"] = round(_TX_LO.write(chip, setup.lo_hz))
        found["tx_bandwidth_hz"] = round(_TX_BAND.write(chip, min(setup.bandwidth_hz, _WIDEST_TX_BAND_HZ)))
    return found


def _set_gain(chip: Any, setting: Setting, gain_db: float) -> float:
    """The mode goes first: under automatic control a gain is not taken, and each change of gain moves the phase."""
    require(chip.find_channel(setting.channel, False).attrs, "gain_control_mode", "manual")
    return setting.write(chip, gain_db)


def set_tx_gain(board: Any, transmitter: int, gain_db: float) -> float:
    return _TX_GAINS[transmitter].write(board._ctrl, gain_db)


def check_tx_gain(board: Any, transmitter: int, gain_db: float) -> None:
    _TX_GAINS[transmitter].read_back(board._ctrl, gain_db)


def silence(board: Any) -> None:
    """Attenuate every transmitter fully, and zero the tone generators that take over when a buffer goes."""
    for chip in chips_of(board):
        for setting in _TX_GAINS:
            if chip.find_channel(setting.channel, True):  # a Pluto as it is sold has one
                setting.write(chip, SILENT_DB)
    for core in filter(None, (board._txdac, getattr(board, "_txdac_chip_b", None))):
        for channel in core.channels:
            if channel.id.startswith("altvoltage"):
                for name in sorted({"raw", "scale"} & set(channel.attrs)):
                    channel.attrs[name].value = "0"
