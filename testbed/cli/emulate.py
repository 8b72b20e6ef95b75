"""`testbed emulate`."""

import secrets
import time
from typing import Annotated

from typer import Option

from testbed.cli.options import RigName, Seed, quantity
from testbed.pipeline.stopping import stop_if_asked
from testbed.views.console import printable, stderr, stdout

EXAMPLE = "testbed emulate --rig pluto-4x4 --port 30431"


def command(
    rig: RigName = None,
    port: Annotated[int, Option(min=0, max=65_535, help="The TCP port on 127.0.0.1; 0 picks a free one.")] = 30_431,
    seed: Seed = None,
    snr_db: Annotated[float | None, quantity("--snr-db", "X", "The SNR per antenna; by default the rig's.")] = None,
    timeout_every: Annotated[int, Option(min=0, metavar="N", help="Answer every Nth read with a timeout.")] = 0,
    short_every: Annotated[int, Option(min=0, metavar="N", help="Cut every Nth block short.")] = 0,
    disconnect_every: Annotated[int, Option(min=0, metavar="N", help="Hang up and restart at every Nth read.")] = 0,
    one_receiver: Annotated[bool, Option("--one-receiver", help="Play a Pluto as it is sold, with one.")] = False,
    iiod: Annotated[int, Option(min=0, max=1, metavar="0|1", help="The major version of iiod to play.")] = 0,
    leftovers: Annotated[bool, Option("--leftovers", help="Start as another program might leave the board.")] = False,
    unwired_gpo: Annotated[bool, Option("--unwired-gpo", help="Let the GPO pins reach no switch.")] = False,
) -> None:
    """Serve the simulator as a radio on 127.0.0.1, with the rig's switches, until stopped."""
    from drivers.emulator.iiod import Faults
    from drivers.emulator.server import Emulator
    from testbed.rig import load_rig

    loaded = load_rig(rig)
    seed = secrets.randbits(32) if seed is None else seed
    faults = Faults(timeout_every, short_every, disconnect_every, leftovers, unwired_gpo)
    with Emulator(loaded.world(snr_db), loaded.tables.switch, seed, port, faults, one_receiver, iiod) as emulator:
        stdout.print(emulator.uri)
        stderr.print(printable(f"Emulating {loaded.name} with seed {seed}, until Ctrl-C. In another terminal:"))
        stderr.print(printable(f"  testbed capture --rig {loaded.name} --uri {emulator.uri}"))
        for index, tcp_port in emulator.switch_ports.items():
            stderr.print(f"switch[{index}] is on TCP port {tcp_port}, where capture finds it by itself.")
        if emulator.phaser_uri:
            stderr.print(f"The Phaser is at {emulator.phaser_uri}, where capture finds it by itself.")
        while True:
            stop_if_asked()
            time.sleep(1)
