"""How an emulated device answers the reading and writing of its attributes. A refusal is an OSError."""

import errno
import math
import os

from drivers.ad9361 import rx_gain_range_db
from drivers.emulator.context import SYNC, Device, Key

CORE_DIVIDER = 8
_REGISTER = Key("direct_reg_access", "DEBUG")


def refusal(number: int) -> OSError:
    return OSError(number, os.strerror(number))


def read_attribute(device: Device, key: Key) -> str:
    if key not in device.attributes:
        raise refusal(errno.ENOENT)
    if key.name == SYNC.name:
        raise refusal(errno.EACCES)
    return f"0x{device.registers.get(device.address, 0):X}" if key == _REGISTER else device.attributes[key]


def write_attribute(device: Device, key: Key, text: str) -> None:
    """Raises ValueError where a number is needed and `text` is none."""
    if key not in device.attributes:
        raise refusal(errno.ENOENT)
    if key.name.endswith("_available"):
        raise refusal(errno.EACCES)
    if key.name in device.locked and text != device.attributes[key]:
        raise refusal(errno.EINVAL)
    if key.channel and device.lanes and key.name == "sampling_frequency":
        _choose_divider(device, key, text)
    elif key.channel:
        _write_channel(device, key, text)
    elif key == _REGISTER:
        device.address, *values = (int(word, 0) for word in text.split())
        if values:
            device.registers[device.address] = values[0] & 0xFF
    else:
        device.attributes[key] = text


def share_clock(core: Device, rate_hz: int) -> None:
    """A core of the FPGA runs at its chip's rate, or on a Pluto at an eighth of it."""
    for key in core.attributes:
        if key.name == "sampling_frequency":
            core.attributes[key] = str(rate_hz // core.divider)
        elif key.name == "sampling_frequency_available":
            core.attributes[key] = f"{rate_hz} {rate_hz // CORE_DIVIDER}"


def _choose_divider(core: Device, key: Key, text: str) -> None:
    offered = core.attributes.get(key._replace(name="sampling_frequency_available"), "").split()
    core.divider = (1, CORE_DIVIDER)[offered.index(text)]


def _write_channel(device: Device, key: Key, text: str) -> None:
    attributes = device.attributes
    available = attributes.get(key._replace(name=f"{key.name}_available"), "[-1e12 1 1e12]")
    if available.startswith("["):
        lowest, step, highest = map(float, available.strip("[]").split())
        if not lowest <= float(text) <= highest:
            raise refusal(errno.EINVAL)
    elif text not in available.split():
        raise refusal(errno.EINVAL)
    if key.name == "hardwaregain":
        if attributes.get(key._replace(name="gain_control_mode"), "manual") != "manual":
            raise refusal(errno.EOPNOTSUPP)
        text = f"{math.floor(float(text) / step) * step:.6f} dB"
    # A chip has one sample clock, and one filter for each direction, and one of each tracking loop.
    for other in attributes:
        shared = key.name == "sampling_frequency" or (key.name == "rf_bandwidth" and other.kind == key.kind)
        shared |= key.name.endswith("_tracking_en")
        if other == key or (shared and other.name == key.name):
            attributes[other] = text
    if key == Key("frequency", "OUTPUT", "altvoltage0") and Key("tx_path_rates") in attributes:
        _choose_gain_table(device, float(text))


def _choose_gain_table(device: Device, lo_hz: float) -> None:
    lowest, highest = rx_gain_range_db(lo_hz)
    for key in device.attributes:
        if key.name == "hardwaregain_available" and key.kind == "INPUT":
            device.attributes[key] = f"[{lowest} 1 {highest}]"
