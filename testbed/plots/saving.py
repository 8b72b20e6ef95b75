"""Writes a figure to the file that the user named."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from estimator import InputError
from testbed.storage.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_figure_name(path: Path | str) -> None:
    """Call it before the work that the figure shows, so that a slip costs no time."""
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: a plot's name must end in .png, .pdf or .svg")


def save_figure(figure: "Figure", path: Path | str, dpi: int = 130) -> None:
    check_figure_name(path)
    with replacing(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script is drawn as boxes
        figure.savefig(scratch, dpi=dpi)
