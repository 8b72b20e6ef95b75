"""Turns recordings into calibrations, finds the calibration for a recording, and reports on one."""

from testbed.calibrating.matching import calibration_for, load_calibration, save_calibration
from testbed.calibrating.references import calibrate
from testbed.calibrating.report import summary_rows

__all__ = ["calibrate", "calibration_for", "load_calibration", "save_calibration", "summary_rows"]
