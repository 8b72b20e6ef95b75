"""Turns recordings into calibrations, and finds the calibration for a recording."""

from testbed.calibrating.joining import calibrate, calibration_for, load_calibration, save_calibration, summary_rows

__all__ = ["calibrate", "calibration_for", "load_calibration", "save_calibration", "summary_rows"]
