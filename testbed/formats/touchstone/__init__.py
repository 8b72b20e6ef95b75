"""Touchstone files, one for each antenna: a network analyser's virtual array, or the ports of a switch."""

from testbed.formats.touchstone.names import is_touchstone, touchstone_files
from testbed.formats.touchstone.reading import read_ports

__all__ = ["is_touchstone", "read_ports", "touchstone_files"]
