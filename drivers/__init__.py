"""Radios and switches: real ones, the simulator, and an emulator that serves the simulator over the network."""

from drivers.interface import Radio, RadioSetup, Switch

__all__ = ["Radio", "RadioSetup", "Switch"]
