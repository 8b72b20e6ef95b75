"""Fits given paths to the readings: the model and its slopes as kernels, and Levenberg-Marquardt on them."""
