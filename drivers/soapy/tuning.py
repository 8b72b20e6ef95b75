"""Settings on a SoapySDR device: each is checked against the device's own range, written, and read back."""

from dataclasses import dataclass
from typing import Any

from drivers.interface import RadioSetup
from estimator import InputError

_TOLERANCE = 1e-6  # of a rate or a frequency: a synthesizer's step


@dataclass(frozen=True)
class Channel:
    device: Any
    direction: int
    number: int

    def call(self, method: str, *arguments: object) -> Any:
        return getattr(self.device, method)(self.direction, self.number, *arguments)

    def tune(self, setup: RadioSetup, antenna: str | None, antenna_key: str) -> dict[str, Any]:
        """Set all but the gain, and return what was read back."""
        if antenna is not None:
            if antenna not in (names := self.call("listAntennas")):
                raise InputError(f"radio.options.{antenna_key} is {antenna!r}, but this radio has {', '.join(names)}")
            self.call("setAntenna", antenna)
        found = {
            "sample_rate_hz": self._set_exactly("SampleRate", "radio.sample_rate_hz", setup.sample_rate_hz),
            "lo_hz": self._set_exactly("Frequency", "radio.lo_hz", setup.lo_hz),
        }
        # A filter has few widths, and the nearest will do.
        if widths := self.call("getBandwidthRange"):
            self.call("setBandwidth", min(max(setup.bandwidth_hz, widths[0].minimum()), widths[-1].maximum()))
        return found | {"bandwidth_hz": round(self.call("getBandwidth")) or setup.bandwidth_hz}

    def set_gain(self, key: str, gain_db: float) -> float:
        """Automatic control goes off first, as each change of gain moves the phase."""
        if self.call("hasGainMode"):
            self.call("setGainMode", False)
        _check(key, gain_db, [self.call("getGainRange")])
        self.call("setGain", gain_db)
        return float(self.call("getGain"))

    def _set_exactly(self, name: str, key: str, value: float) -> int:
        _check(key, value, self.call(f"get{name}Range"))
        self.call(f"set{name}", value)
        if abs((found := self.call(f"get{name}")) - value) > _TOLERANCE * value:
            raise InputError(f"{key} is {value:.0f}, but this radio makes it {found:.0f}; set it to that")
        return round(found)


def _check(key: str, value: float, ranges: Any) -> None:
    bounds = [(each.minimum(), each.maximum()) for each in ranges]
    if bounds and not any(lowest - _TOLERANCE <= value <= highest + _TOLERANCE for lowest, highest in bounds):
        offered = ", ".join(f"{low:g}" if low == high else f"{low:g} to {high:g}" for low, high in bounds[:30])
        raise InputError(f"{key} is {value:g}, but this radio takes {offered}")
