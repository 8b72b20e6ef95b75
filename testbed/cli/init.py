"""`testbed init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from testbed.cli.options import Force, RigName
from testbed.storage.files import check_output, replacing
from testbed.views.console import printable, stderr

EXAMPLE = "testbed init rig.toml --rig pluto-4x4"


def command(
    output: Annotated[Path, Argument(metavar="RIG.toml", help="The rig file to write.")],
    rig: RigName = None,
    force: Force = False,
) -> None:
    """Write a commented rig file, from a preset, to edit."""
    from testbed.rig import load_rig

    text = load_rig(rig).text
    check_output(output, force=force, inputs=[Path(rig)] if rig else [])
    with replacing(output) as scratch:
        scratch.write_text(text, "utf-8")
    stderr.print(printable(f"Wrote {output}. Edit it, then try: testbed doctor --rig {output}"))
