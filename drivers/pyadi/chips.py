"""What an AD9361 needs besides its settings: a known state, and on an FMComms5, two chips in step."""

import time
from collections.abc import Mapping
from typing import Any

from drivers.ad9361 import INTERFACE_TIMING_REGISTERS, SYNC_STEPS, TRACKING_ATTRIBUTES
from estimator import RunError

_SYNC_STEP_S = 1e-3  # as libad9361 waits


def chips_of(board: Any) -> list[Any]:
    return [board._ctrl, board._ctrl_b] if hasattr(board, "_ctrl_b") else [board._ctrl]


def require(attributes: Mapping[str, Any], name: str, wanted: str) -> None:
    """Make an attribute read `wanted`. One that does is left alone, as a Pluto locks some against writing.

    So is one that this firmware does not have.
    """
    attribute = attributes.get(name)
    if attribute is not None and (found := attribute.value) != wanted:
        try:
            attribute.value = wanted
        except OSError as error:
            raise OSError(f"{name} is {found}, and cannot be set to {wanted}: {error.strerror}") from None
        if (found := attribute.value) != wanted:
            raise RunError(f"the radio's {name} stays {found}, not {wanted}; is another program using it?")


def wake(chip: Any, transmit: bool) -> None:
    """Undo what the last program may have left: a chip that is idle, looped back, or on another connector."""
    require(chip.attrs, "ensm_mode", "fdd")
    require(chip.debug_attrs, "loopback", "0")
    sides = [("altvoltage0", False, "A_BALANCED"), ("altvoltage1", True, "A")]
    for synthesizer, output, port in sides[: 1 + transmit]:
        require(chip.find_channel(synthesizer, True).attrs, "powerdown", "0")
        require(chip.find_channel("voltage0", output).attrs, "rf_port_select", port)


def set_tracking(chip: Any, tracking: Mapping[str, bool]) -> dict[str, bool]:
    """Turn the correction loops on or off, and return those that the chip has."""
    attributes = chip.find_channel("voltage0", False).attrs
    for key, on in tracking.items():
        require(attributes, TRACKING_ATTRIBUTES[key], str(int(on)))
    return {key: on for key, on in tracking.items() if TRACKING_ATTRIBUTES[key] in attributes}


def synchronise(first: Any, second: Any) -> None:
    """Align the sample clocks of two chips, which is due after each change of rate or LO. It leaves the RF phase."""
    for register in INTERFACE_TIMING_REGISTERS:
        second.reg_write(register, first.reg_read(register))
    try:
        for chip in first, second:
            require(chip.attrs, "ensm_mode", "alert")
        for step in range(SYNC_STEPS):
            for chip in second, first:  # the first chip sends the pulse, for which the second must be ready
                attributes = chip.attrs if "multichip_sync" in chip.attrs else chip.debug_attrs
                attributes["multichip_sync"].value = str(step)  # it cannot be read back
            time.sleep(_SYNC_STEP_S)
    finally:
        for chip in first, second:
            require(chip.attrs, "ensm_mode", "fdd")
