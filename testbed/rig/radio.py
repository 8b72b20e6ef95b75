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
    """Use `"other"` for SoapySDR or a plug-in. The AD9361's ranges below then do not apply."""
    receivers: list[Receiver] = Field(default=[1], min_length=1)
    """The receivers behind the switches. Each has its own copy of the switch tree, on the same controls."""
    references: list[Receiver] = Field(default=[0])
    """The receivers that hear the fixed reference. An FMComms5 needs one on each chip in use."""
    reference: Literal["cable", "air"] = "cable"
    """Whether the reference comes by cable or from an antenna. It matters only for a pilot of several tones."""
    lo_hz: float | None = Field(default=None, gt=0, le=1e13)
    """What the radio tunes to: by default the carrier, and behind a converter its IF. AD9361: 70 MHz to 6 GHz."""
    inverted: bool = False
    """Whether a converter mirrors the spectrum, as it does when its own LO is above the carrier."""
    sample_rate_hz: float = Field(default=4e6, ge=1e3, le=1e10)
    """AD9361: 521 kHz to 61.44 MHz, and at most 30.72 MHz on a Pluto."""
    bandwidth_hz: float | None = Field(default=None, ge=1e3, le=1e10)
    """The width of the analogue filter, by default the sample rate. AD9361: 200 kHz to 56 MHz."""
    rx_gain_db: list[Annotated[float, Field(ge=-200, le=200)]] = Field(default=[30.0], min_length=1)
    """One number, or a list with one for each of the radio's receivers. The gain is always manual."""
    samples: int = Field(default=256, ge=64, le=MAX_DWELL_SAMPLES)
    """The samples kept from each dwell. Twice as many give 3 dB more SNR. A sweep holds at most 2^26 in all."""
    quadrature_tracking: bool = False
    """The AD9361's running correction of IQ imbalance. It is off because it moves the phase while it runs."""
    rf_dc_tracking: bool = True
    """The AD9361's running correction of DC offset at RF."""
    bb_dc_tracking: bool = True
    """The same at baseband. All three corrections are recorded, and a calibration warns if one differs."""
    reconnects: int = Field(default=6, ge=0, le=100)
    """How many times in a row to try again after a lost connection."""
    options: dict[str, Any] = Field(default={})
    """Handed as it is to the SoapySDR driver or to a plug-in."""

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
