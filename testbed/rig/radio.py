"""The [radio] table, and what a rig asks of a radio."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from drivers import RadioSetup
from drivers.ad9361 import TRACKING_ATTRIBUTES, rx_gain_range_db
from drivers.interface import NOT_COHERENT
from drivers.section import Section
from estimator import InputError
from testbed.rig.pilot import MAX_DWELL_SAMPLES, PilotSection

Receiver = Annotated[int, Field(ge=0, le=63)]
_RECEIVERS = {"pluto": 2, "ad9361": 2, "fmcomms5": 4}


class RadioSection(Section):
    model: Literal["pluto", "ad9361", "fmcomms5", "other"] = "ad9361"
    receivers: list[Receiver] = Field(default=[1], min_length=1)
    references: list[Receiver] = Field(default=[0])
    reference: Literal["cable", "air"] = "cable"
    lo_hz: float | None = Field(default=None, gt=0, le=1e13)
    inverted: bool = False
    sample_rate_hz: float = Field(default=4e6, ge=1e3, le=1e10)
    bandwidth_hz: float | None = Field(default=None, ge=1e3, le=1e10)
    rx_gain_db: list[Annotated[float, Field(ge=-200, le=200)]] = Field(default=[30.0], min_length=1)
    samples: int = Field(default=256, ge=64, le=MAX_DWELL_SAMPLES)
    quadrature_tracking: bool = False  # it moves the phase while it runs
    rf_dc_tracking: bool = True
    bb_dc_tracking: bool = True
    reconnects: int = Field(default=6, ge=0, le=100)
    options: dict[str, Any] = Field(default={})

    @field_validator("rx_gain_db", mode="before")
    @classmethod
    def _one_gain_for_all(cls, gain: Any) -> Any:
        return gain if isinstance(gain, list) else [gain]

    def reference_of(self, receiver: int) -> int:
        """The reference on the receiver's own synthesizer, as only their ratio is stable."""
        for reference in self.references:
            if self.model != "fmcomms5" or reference // 2 == receiver // 2:
                return reference
        if not self.references:
            raise InputError(f"radio.references is empty, so the rig is not phase-coherent: {NOT_COHERENT}")
        raise InputError(
            f"radio.references has none on the chip of receiver {receiver}, so the rig is not phase-coherent: the "
            "phase between the chips changes with each retune; split the reference to both, as references = [0, 2]"
        )


def radio_setup(radio: RadioSection, pilot: PilotSection, carrier_hz: float, block_samples: int) -> RadioSetup:
    """Fill in the defaults, and refuse what no radio of this model can do."""
    setup = RadioSetup(
        model=radio.model,
        lo_hz=round(radio.lo_hz or carrier_hz),
        sample_rate_hz=round(radio.sample_rate_hz),
        bandwidth_hz=round(radio.bandwidth_hz or min(radio.sample_rate_hz, 56e6)),
        rx_gain_db=_gains(radio),
        tx_gain_db=pilot.tx_gain_db if pilot.source == "radio" else None,
        pilot_offset_hz=radio.sample_rate_hz / 16 if pilot.offset_hz is None else pilot.offset_hz,
        block_samples=block_samples,
        options=radio.options,
        tracking={} if radio.model == "other" else {key: getattr(radio, key) for key in TRACKING_ATTRIBUTES},
    )
    if radio.model != "other":
        _check_ad9361(setup)
    return setup


def _gains(radio: RadioSection) -> tuple[float, ...]:
    """One for each of the radio's receivers, whose roles are checked on the way."""
    used = radio.receivers + radio.references
    count = _RECEIVERS.get(radio.model, max(used) + 1)
    if max(used) >= count:
        key = "receivers" if max(used) in radio.receivers else "references"
        raise InputError(f"radio.{key} has {max(used)}, but the {radio.model} has receivers 0 to {count - 1}")
    if len(set(used)) < len(used):
        raise InputError(f"radio.receivers and radio.references name a receiver twice: {NOT_COHERENT}")
    if len(radio.rx_gain_db) not in (1, count):
        raise InputError(f"radio.rx_gain_db has {len(radio.rx_gain_db)} values; give one, or {count}: one a receiver")
    gains = tuple(radio.rx_gain_db * (count // len(radio.rx_gain_db)))
    return gains[:1] if used == [0] and radio.model != "fmcomms5" else gains  # a Pluto as it is sold has no second


def _check_ad9361(setup: RadioSetup) -> None:
    """The data sheet's ranges. The driver checks again, against those that the device itself publishes."""
    if not 70e6 <= setup.lo_hz <= 6e9:
        raise InputError(
            f"radio.lo_hz (by default carrier_hz) is {setup.lo_hz / 1e9:g} GHz, but an AD9361 tunes 70 MHz to 6 GHz; "
            "set the converter's IF here, in hertz"
        )
    for key, value, (lowest, highest) in [
        ("sample_rate_hz", setup.sample_rate_hz, (521e3, 30.72e6 if setup.model == "pluto" else 61.44e6)),
        ("bandwidth_hz", setup.bandwidth_hz, (200e3, 56e6)),
        *(("rx_gain_db", gain, rx_gain_range_db(setup.lo_hz)) for gain in setup.rx_gain_db),
    ]:
        if not lowest <= value <= highest:
            raise InputError(f"radio.{key} is {value:g}, but the {setup.model} takes {lowest:g} to {highest:g} here")
