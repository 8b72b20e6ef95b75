"""An outside pilot's side of the LO shows whether a converter mirrors the spectrum, and with it every angle."""

from testbed.rig import Rig


def mirror_doubts(pilot_hz: float, rig: Rig) -> tuple[str, ...]:
    """What to tell the user if the pilot was found on the other side of the LO than the rig says.

    The radio's own pilot shows nothing, as a converter mirrors it twice: on the way up, and on the way down.
    """
    inverted, offset_hz = rig.tables.radio.inverted, rig.setup.pilot_offset_hz
    if rig.tables.pilot.source == "radio" or (pilot_hz * offset_hz < 0) == inverted:
        return ()
    return (
        f"The pilot is {'below' if pilot_hz < 0 else 'above'} the LO, against what the rig says. {mirror_remedy(rig)} "
        f"If the transmitter is really {'below' if offset_hz > 0 else 'above'} the carrier, change the sign of "
        "pilot.offset_hz.",
    )


def mirror_remedy(rig: Rig) -> str:
    inverted = rig.tables.radio.inverted
    return (
        f"If the spectrum is {'not ' * inverted}mirrored by a converter, set radio.inverted = "
        f"{str(not inverted).lower()}, or every angle comes out mirrored."
    )
