"""`testbed transmit`."""

import logging
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from drivers.interrupts import uninterrupted
from estimator import InputError, RunError
from testbed.cli.options import Force, RigName, Uri
from testbed.pipeline.stopping import stop_if_asked
from testbed.views.console import printable, stderr

EXAMPLE = "testbed transmit --rig rig.toml --uri ip:192.168.3.1"


def command(
    rig: RigName = None,
    user: Annotated[
        int | None, Option(min=0, metavar="N", help="Whose tones to send, where there are several.")
    ] = None,
    uri: Uri = None,
    output: Annotated[
        Path | None, Option(metavar="FILE.sigmf-meta", help="Write one period for a signal generator instead.")
    ] = None,
    force: Force = False,
) -> None:
    """Send a rig's pilot from a second Pluto until stopped, or write its waveform."""
    from drivers.pyadi.radio import IioRadio
    from testbed.acquisition.transmitting import transmitter_setup, write_waveform
    from testbed.rig import load_rig

    if (uri is None) == (output is None):
        raise InputError("give either --uri, for the radio that sends, or --output, for a file")
    loaded = load_rig(rig)
    if loaded.tables.pilot.source == "radio":
        logging.getLogger(__name__).warning(
            'The receiving radio sends this pilot too. To silence it, set pilot.source = "external".'
        )
    if output is not None:
        write_waveform(output, loaded, user, force)
        rate = f"{loaded.setup.sample_rate_hz / 1e6:g} MS/s"
        stderr.print(printable(f"Wrote {output}. Play it in a loop at {rate}, on {loaded.carrier_hz / 1e9:.9g} GHz."))
        return
    setup = transmitter_setup(loaded, user)
    with ExitStack() as opened:
        with uninterrupted():  # or the transmitter could be left on with nobody to close it
            radio = IioRadio(setup, uri)
            opened.callback(uninterrupted()(radio.close))
        stderr.print(f"Sending on {setup.lo_hz / 1e9:.9g} GHz at {radio.settings['tx_gain_db']:g} dB, until Ctrl-C.")
        while True:
            stop_if_asked()
            time.sleep(0.5)
            try:
                with uninterrupted():  # a reply left unread would spoil the connection
                    radio.check_sending()
            except OSError as error:
                raise RunError(f"lost the transmitter at {uri}: {error.strerror or error}") from None
