"""What a calibration is, and how each kind is solved, applied, checked and stored."""

from calib.calibration import Calibration
from calib.sightings import Reference
from calib.solving import over_the_air
from calib.storage import load

__all__ = ["Calibration", "Reference", "load", "over_the_air"]
