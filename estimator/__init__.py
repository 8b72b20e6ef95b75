"""Arrays in, paths out. Nothing here touches a device, reads a user's file or prints."""

from estimator.errors import InputError, RunError
from estimator.geometry import Array, Place
from estimator.interface import Estimate, Method, Options
from estimator.methods import estimate, make_method
from estimator.paths import ChannelPath, Visibility
from estimator.snapshot import Snapshot
from estimator.steering import channel_of

__all__ = [
    "Array",
    "ChannelPath",
    "Estimate",
    "InputError",
    "Method",
    "Options",
    "Place",
    "RunError",
    "Snapshot",
    "Visibility",
    "channel_of",
    "estimate",
    "make_method",
]
