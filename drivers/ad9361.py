"""Facts of the AD9361 that the rig file, the driver and the emulator share."""

FULL_SCALE = 2048  # I and Q are 12-bit counts, -2048 to 2047
SILENT_DB = -89.75  # the lowest transmit gain
PILOT_COUNTS = 2**14  # -6 dBFS. pyadi-iio casts to int16: a tone of size 1 is sent as zeros, and one too large wraps
USUAL_KERNEL_BUFFERS = 4  # what iiod starts with, and other programs count on
SYNC_STEPS = 6  # of the procedure that aligns two chips
INTERFACE_TIMING_REGISTERS = (0x6, 0x7)  # the delays of the receive and transmit data lines
TRACKING_ATTRIBUTES = {  # the chip's correction loops, by their keys in a rig file
    "quadrature_tracking": "quadrature_tracking_en",
    "rf_dc_tracking": "rf_dc_offset_tracking_en",
    "bb_dc_tracking": "bb_dc_offset_tracking_en",
}


def rx_gain_range_db(lo_hz: float) -> tuple[int, int]:
    """The chip has a gain table for each of three bands."""
    return (-1, 73) if lo_hz <= 1.3e9 else (-3, 71) if lo_hz <= 4e9 else (-10, 62)
