"""Facts of the AD9361 that the rig file, the driver and the emulator share."""

SILENT_DB = -89.75  # the lowest transmit gain
PILOT_COUNTS = 2**14  # -6 dBFS. pyadi-iio casts to int16: a tone of size 1 is sent as zeros, and one too large wraps


def rx_gain_range_db(lo_hz: float) -> tuple[int, int]:
    """The chip has a gain table for each of three bands."""
    return (-1, 73) if lo_hz <= 1.3e9 else (-3, 71) if lo_hz <= 4e9 else (-10, 62)
