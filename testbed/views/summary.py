"""What a run leaves behind on the screen."""

import math
from collections.abc import Iterator

import numpy as np
from rich.console import Console

from testbed.results.scoring import Score, score
from testbed.views import facts
from testbed.views.rows import print_rows
from testbed.views.status import Status
from testbed.views.table import path_table
from testbed.wording import counted


def print_summary(console: Console, status: Status, passed_over: int) -> None:
    if status.result and console.is_terminal:
        console.print(path_table(status.result.estimate.paths), soft_wrap=False)
    if status.result:
        console.print()
    print_rows(console, _rows(status, passed_over))


def _rows(status: Status, passed_over: int) -> Iterator[tuple[str, str]]:
    rate = facts.rate(status.sweeps_per_s)
    if status.capturing:
        onward = f" and on to {status.part.name}" if status.part and status.part != status.path else ""
        yield "Recorded", facts.joined([f"{counted(status.recorded, 'sweep')} to {status.path}{onward}", *rate])
    if status.result:
        estimate = status.result.estimate
        counts = [f"{counted(status.estimated, 'sweep')} with {estimate.method}", *([] if status.capturing else rate)]
        counts += [f"{passed_over:,} passed over"] * bool(passed_over)
        counts += [f"{status.skipped:,} skipped to keep up"] * bool(status.skipped)
        yield "Estimated", facts.joined(counts)
        yield (
            f"Sweep {status.result.sweep.index}",
            facts.joined([counted(len(estimate.paths), "path"), *facts.quality(estimate)]),
        )
        yield "Calibration", facts.calibration_in_use(status.calibration)
    if faults := facts.antenna_faults(status.header, status.sweep, status.calibration):
        yield "Antennas", facts.joined(faults)
    if status.sample:
        aligned = status.calibration is not None
        yield from against_truth([score(each.estimate, each.sweep.truth or (), aligned) for each in status.sample])
    for kind, count in status.warning_counts.most_common():
        yield "Warning", f"in {count:,} of {counted(status.estimated, 'sweep')}, {status.warning_texts[kind]}"


def against_truth(scores: list[Score]) -> Iterator[tuple[str, str]]:
    errors = [error for each in scores for error in each.errors]
    true, found = (sum(counts) for counts in zip(*((each.true, each.found) for each in scores), strict=True))
    counts = f"{len(errors):,} of {counted(true, 'path')} found, {found - len(errors):,} extra"
    yield "Against truth", f"{counts}, in {counted(len(scores), 'sweep')}"
    if errors:
        elevation_rad, azimuth_rad, _ = np.median(np.abs(errors), axis=0)
        medians = [f"elevation {math.degrees(elevation_rad):.2g} deg", f"azimuth {math.degrees(azimuth_rad):.2g} deg"]
        if ranges_m := [abs(range_m) for *_, range_m in errors if not math.isnan(range_m)]:
            medians.append(f"range {np.median(ranges_m):.2g} m")
        yield "Median error", facts.joined(medians)
    yield "Channel NMSE", f"{10 * np.log10(np.median([each.nmse for each in scores]) + 1e-30):.1f} dB, median"
