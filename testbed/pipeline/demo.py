"""The whole story on the simulator: element errors, a wrong answer, a calibration, and the right answer."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from calib.calibration import Calibration
from calib.naming import describe_array
from estimator import ChannelPath, Place
from testbed.acquisition import open_live
from testbed.calibrating import calibrate, save_calibration
from testbed.calibrating.report import verdict_rows
from testbed.pipeline.estimating import estimate_sweeps
from testbed.recording import Recording, write_recording
from testbed.results.scoring import matches, score
from testbed.rig import Rig, load_rig, parse_rig
from testbed.storage.files import check_output
from testbed.views import facts
from testbed.views.rows import print_rows
from testbed.views.summary import against_truth
from testbed.views.table import COLUMNS, colour_of, path_cells

_ELEMENT_ERRORS = (
    "\n[simulation.element_errors]\ngain_db = 1.5\nphase_deg = 40\nrow_step_deg = -65\ncol_step_deg = 80\n"
)
_PLACES = [(0, 90), (-20, 60), (15, 125), (25, 75), (-10, 135), (5, 50), (-25, 100), (30, 105)]  # elevation, azimuth
_PLACES_RANGE_M = 4.0
_PLACE = ("elevation_deg", "azimuth_deg", "range_m")  # the columns that the truth has too


def run_demo(console: Console, folder: Path, seed: int, force: bool) -> None:
    rig = parse_rig(load_rig("xl-28ghz").text + _ELEMENT_ERRORS, "the demo's rig")
    scene, table = folder / "scene.h5", folder / "calibration.h5"
    known = [folder / f"place-{number + 1}.h5" for number in range(len(_PLACES))]
    for path in (scene, table, *known):
        check_output(path, force=force)

    _heading(console, "1. Capture a simulated room, through cables of unequal length and loss")
    _capture(scene, rig, 20, seed)
    print_rows(console, [("Array", f"{describe_array(rig.geometry)}, {len(rig.antennas)} antennas selected")])

    _heading(console, "2. Estimate it uncalibrated: a wrong answer, with a warning")
    _show(console, scene, None)

    _heading(console, f"3. Calibrate, with the main source at {len(_PLACES)} known places")
    for number, (path, angles_deg) in enumerate(zip(known, _PLACES, strict=True), 1):
        _capture(path, rig, 5, seed + number, Place.from_degrees(*angles_deg, _PLACES_RANGE_M))
    with ExitStack() as stack:
        calibration = calibrate([stack.enter_context(Recording(path)) for path in known])
    save_calibration(table, calibration)
    print_rows(console, verdict_rows(calibration))

    _heading(console, "4. Estimate the same recording, calibrated: the right answer, beside the truth")
    _show(console, scene, calibration)
    console.print("\nNext: `testbed capture` for the live view, or `testbed init` for your own rig.")


def _capture(path: Path, rig: Rig, sweeps: int, seed: int, place: Place | None = None) -> None:
    with open_live(rig, sweeps=sweeps, seed=seed, place=place) as source:
        write_recording(path, source.header, list(source))


def _show(console: Console, path: Path, calibration: Calibration | None) -> None:
    with Recording(path) as recording:
        results = list(estimate_sweeps(recording, calibration=calibration))
    estimate, truth = results[-1].estimate, results[-1].sweep.truth or ()
    console.print(_beside_truth(estimate.paths, truth))
    scores = [score(each.estimate, each.sweep.truth or (), aligned=True) for each in results]
    rows = [("Fit", facts.joined(facts.quality(estimate))), *against_truth(scores)]
    print_rows(console, rows + [("Warning", each) for each in estimate.warnings])


def _beside_truth(found: Sequence[ChannelPath], truth: Sequence[ChannelPath]) -> Table:
    """Gains are left out: a calibration cannot know the one factor that is common to all antennas."""
    table = Table(box=None, header_style="bold", pad_edge=False)
    for heading in ("id", *(COLUMNS[key].heading for key in _PLACE), "true el°", "true az°", "true range"):
        table.add_column(heading, justify="right")
    partners = dict(matches(found, truth))
    for path in found:
        true = _place_cells(partners[path]) if path in partners else ("-", "-", "-")
        table.add_row(str(path.id), *_place_cells(path), *true, style=colour_of(path))
    for path in truth:
        if path not in partners.values():
            table.add_row("-", "missed", "", "", *_place_cells(path), style="dim")
    return table


def _place_cells(path: ChannelPath) -> tuple[str, ...]:
    return tuple(path_cells(path)[key] for key in _PLACE)


def _heading(console: Console, text: str) -> None:
    console.print(Text(f"\n{text}", "bold"))
