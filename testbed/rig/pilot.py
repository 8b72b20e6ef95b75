"""The [pilot] table: one tone, or a comb that one or more users send."""

import math
from typing import Literal

from pydantic import Field

from drivers.ad9361 import SILENT_DB
from drivers.comb import NEAREST_PILOT, Comb
from drivers.interface import RadioSetup
from drivers.section import Section
from estimator import InputError

MAX_DWELL_SAMPLES = 2**20
MAX_PILOT_TONES, MAX_USERS = 4096, 64
_MAX_SHARED_TONES = 1024  # users' tones are fitted together, at a cost that grows with the cube of their number
_FLAT_SHARE = 0.4  # of the sample rate and of the bandwidth, either side of the LO
_USUAL_SPAN_SHARE = 0.7
_NARROWEST_SPAN_SHARE = 4 * NEAREST_PILOT  # twice the gap round DC


class PilotSection(Section):
    source: Literal["radio", "external"] = "radio"
    """With `"radio"`, the radio sends the pilot from TX1. With `"external"`, it stays silent and another sends."""
    offset_hz: float | None = Field(default=None, ge=-1e10, le=1e10)
    """How far a single tone lies from the LO, or for an outside transmitter from the carrier on the air. By default
    1/16 of the sample rate. On either side, it must be at least 1/64 of the sample rate, and at most 0.4 of the sample
    rate and of the bandwidth. The whole band is searched, so an outside transmitter need not be exact."""
    tx_gain_db: float = Field(default=-30.0, ge=SILENT_DB, le=0)
    """The gain of the radio's transmitter."""
    tones: int = Field(default=1, ge=1, le=MAX_PILOT_TONES)
    """More than one make a comb centred on the carrier, which gives delays. With several users, at most 1024."""
    span_hz: float | None = Field(default=None, gt=0, le=1e10)
    """The widest that the comb may be, from first tone to last. By default 0.7 of the band. It must be 1/16 to 0.8 of
    the sample rate, and at most 0.8 of the bandwidth."""
    users: int = Field(default=1, ge=1, le=MAX_USERS)
    """How many transmitters send at once. They take the comb's tones in turn."""


def check_tone(setup: RadioSetup) -> None:
    lowest = NEAREST_PILOT * setup.sample_rate_hz
    highest = _FLAT_SHARE * min(setup.sample_rate_hz, setup.bandwidth_hz)
    if not lowest <= abs(setup.pilot_offset_hz) <= highest:
        raise InputError(
            f"pilot.offset_hz is {setup.pilot_offset_hz:g}, but must be {lowest:g} to {highest:g} either side of the "
            "LO, clear of the radio's DC loops and inside radio.bandwidth_hz"
        )


def comb_of(pilot: PilotSection, setup: RadioSetup, samples: int) -> Comb | None:
    """The comb whose period is the `samples` kept from a dwell, or None for one tone."""
    if pilot.users > pilot.tones:
        raise InputError(
            f"pilot.users is {pilot.users}, but pilot.tones is {pilot.tones}; set pilot.tones to at least "
            f"{pilot.users}, and to {2 * pilot.users} or more for delays"
        )
    if pilot.tones == 1:
        return None
    if pilot.users > 1 and pilot.tones > _MAX_SHARED_TONES:
        raise InputError(f"pilot.tones is {pilot.tones}, past the limit of {_MAX_SHARED_TONES} for several users")
    span_hz = _checked_span(pilot, setup)
    edge_hz = _FLAT_SHARE * min(setup.sample_rate_hz, setup.bandwidth_hz)

    def fitted(period: int) -> Comb | None:
        return Comb.widest(pilot.tones, pilot.users, span_hz, edge_hz, setup.sample_rate_hz, period)

    if comb := fitted(samples):
        return comb
    longer = (2**bits for bits in range(samples.bit_length(), MAX_DWELL_SAMPLES.bit_length()))
    enough = next(filter(fitted, longer), None)
    raise InputError(
        f"radio.samples is {samples}, a dwell shorter than the period of {pilot.tones} tones in {span_hz / 1e6:g} MHz; "
        + (f"set radio.samples = {enough}, or " if enough else "")
        + "take fewer pilot.tones"
    )


def _checked_span(pilot: PilotSection, setup: RadioSetup) -> float:
    rate_hz = setup.sample_rate_hz
    band_hz = min(rate_hz, setup.bandwidth_hz)
    span_hz, widest_hz = pilot.span_hz or _USUAL_SPAN_SHARE * band_hz, 2 * _FLAT_SHARE * band_hz
    if span_hz > widest_hz * (1 + 1e-9):
        needed_hz = math.ceil(span_hz / (2 * _FLAT_SHARE))
        narrow = [key for key in ("sample_rate_hz", "bandwidth_hz") if getattr(setup, key) < needed_hz]
        raise InputError(
            f"pilot.span_hz is {span_hz / 1e6:g} MHz, wider than the radio's filter; set it to {widest_hz:.0f} or "
            f"less, or raise {' and '.join(f'radio.{key}' for key in narrow)} to {needed_hz}"
        )
    if span_hz < _NARROWEST_SPAN_SHARE * rate_hz:
        raise InputError(
            f"pilot.span_hz is {span_hz:g}, too narrow to keep clear of DC; set it to "
            f"{math.ceil(_NARROWEST_SPAN_SHARE * rate_hz)} or more, or lower radio.sample_rate_hz"
        )
    return span_hz
