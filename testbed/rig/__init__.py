"""The rig file: one TOML text that describes the array, the radio, the switches and a simulated scene."""

from testbed.rig.model import Rig
from testbed.rig.reader import load_rig, parse_rig

__all__ = ["Rig", "load_rig", "parse_rig"]
