"""Chooses the antennas to measure: those with which the whole channel can be rebuilt best."""
