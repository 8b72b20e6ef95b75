"""The steps of an over-the-air calibration, which `calib.solving` joins."""
