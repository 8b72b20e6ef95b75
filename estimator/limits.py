"""What the toolkit accepts. The limits sit well above real use, and are checked before anything is allocated."""

MAX_ANTENNAS = 65_536
MAX_PATHS = 32
CARRIER_RANGE_HZ = (1e6, 1e13)
PITCH_RANGE_WAVELENGTHS = (0.01, 30.0)
MAX_TONES = 16_384
MAX_BEAMS = 4096
MAX_READINGS = 2**24  # in one sweep, over all tones; also of one rebuilt channel, and of a table of weights
