"""From a rig to sweeps: the schedule, demodulation, and the live and replayed sources."""

from testbed.acquisition.live import open_live
from testbed.acquisition.replaying import replay

__all__ = ["open_live", "replay"]
