"""What a run leaves behind on the screen."""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np
from rich.console import Console

from calib.naming import name_antenna, name_antennas, name_some
from estimator import Options
from estimator.validation import held_out_nmse
from testbed.results import Result, users
from testbed.results.scoring import Score, score
from testbed.views import facts
from testbed.views.rows import print_rows
from testbed.views.status import Status
from testbed.views.table import columns_for, path_table
from testbed.wording import counted

Rows = Iterator[tuple[str, str]]

_MAX_HELD_OUT, _PATIENCE_S = 3, 2.0  # sweeps that are judged by nine more fits each; after this long, none is begun
_HOPELESS = 0.25  # of the power: with more of it scattered, further fits would be slow and say nothing new
_OFTEN = 0.25  # of the sweeps: an antenna that is left out less often is counted, and not named


def print_summary(console: Console, status: Status, passed_over: int, options: Options | None = None) -> None:
    """Given the method's `options`, a few sweeps are fitted again, to judge the rebuilt channel."""
    if status.result and console.is_terminal:
        results = list(status.latest.values())
        console.print(path_table(results, columns_for(status.header, results, console.width)), soft_wrap=False)
    if status.result:
        console.print()
    print_rows(console, summary_rows(status, passed_over, options))
    if status.is_one_of_many:
        console.print()


def summary_rows(status: Status, passed_over: int, options: Options | None) -> Rows:
    several = len(status.header.user_tones) > 1
    yield from _counts(status, passed_over + len(status.damaged))
    for user, result in status.latest.items():
        phrases = [*[f"user {user}"] * several, counted(len(result.estimate.paths), "path")]
        label = f"Sweep {result.sweep.index}" if result.pooled == 1 else f"Pool at {result.sweep.index}"
        yield label, facts.joined([*phrases, *facts.quality(result.estimate)])
    if status.result:
        yield "Calibration", facts.calibration_in_use(status.calibration)
    yield from _antennas(status)
    # Neither a calibration nor a pool can know the phase that all antennas share.
    aligned = status.calibration is not None or status.is_pooled
    by_user = {
        f"user {user}: " * several: [result for scene in status.sample for result in scene if result.user == user]
        for user in status.latest
    }
    for whose, own in by_user.items():
        if scores := [score(each.estimate, each.truth, aligned) for each in own if each.truth]:
            yield from ((label, whose + text) for label, text in against_truth(scores))
    yield from _together([scene for scene in status.sample if len(scene) == len(status.latest) > 1])
    fits = counted(status.scenes, "pool" if status.is_pooled else "sweep")
    for kind, count in status.warning_counts.most_common():
        yield "Warning", f"in {count:,} of {fits}, {status.warning_texts[kind]}"
    for whose, own in by_user.items():  # last, as it may take a while
        if options and own and (verdict := _rebuilt_channel(own, options)):
            yield "Rebuilt channel", whose + verdict


def against_truth(scores: list[Score]) -> Rows:
    errors = [error for each in scores for error in each.errors]
    true, found = (sum(counts) for counts in zip(*((each.true, each.found) for each in scores), strict=True))
    counts = f"{len(errors):,} of {counted(true, 'path')} found, {found - len(errors):,} extra"
    yield "Against truth", f"{counts}, in {counted(len(scores), 'sweep')}"
    if errors:
        sizes = np.abs(errors).T * [[math.degrees(1)], [math.degrees(1)], [1], [1e9]]
        forms = ("elevation {:.2g} deg", "azimuth {:.2g} deg", "range {:.2g} m", "delay {:.2g} ns")
        known = ((form, each[np.isfinite(each)]) for form, each in zip(forms, sizes, strict=True))
        yield "Median error", facts.joined(form.format(np.median(each)) for form, each in known if each.size)
    yield "Channel NMSE", f"{_median_db([each.nmse for each in scores]):.1f} dB, median"
    gain_db, most_db = _median_db([each.beamforming_gain for each in scores]), 10 * math.log10(scores[0].antennas)
    yield "Beamforming", f"gain {most_db + gain_db:z.2f} dB on the true channel, of at most {most_db:.2f} dB"


def _counts(status: Status, passed_over: int) -> Rows:
    rate = facts.rate(status.sweeps_per_s)
    if status.is_one_of_many:
        yield "Recording", str(status.path)
    if status.capturing:
        onward = f" and on to {status.part.name}" if status.part and status.part != status.path else ""
        yield "Recorded", facts.joined([f"{counted(status.recorded, 'sweep')} to {status.path}{onward}", *rate])
    if status.result:
        counts = [f"{counted(status.estimated, 'sweep')} with {status.result.estimate.method}"]
        counts += [f"in {counted(status.scenes, 'pool')}"] * status.is_pooled
        counts += [] if status.capturing else rate
        counts += [f"{passed_over:,} passed over"] * bool(passed_over)
        counts += [f"{status.skipped:,} skipped to keep up"] * bool(status.skipped)
        yield "Estimated", facts.joined(counts)


def _antennas(status: Status) -> Rows:
    array = status.header.array
    if faults := facts.antenna_faults(status.header, status.sweep, status.calibration):
        yield "Antennas", facts.joined(faults)

    if status.result and (excluded := status.result.estimate.snapshot.excluded):
        yield "Excluded", name_antennas(array, excluded)
    often = sorted(antenna for antenna, count in status.left_out.items() if count >= _OFTEN * status.results)
    if often:
        share = np.mean([status.left_out[antenna] for antenna in often]) / status.results
        yield "Left out", f"as faulty, in {share:.0%} of the fits: {name_antennas(array, often)}"
    if rare := [antenna for antenna, _ in status.left_out.most_common() if antenna not in often]:
        names = name_some([name_antenna(array, each) for each in rare], 3)
        yield "" if often else "Left out", f"seldom, in at most {counted(status.left_out[rare[0]], 'fit')}: {names}"


def _rebuilt_channel(results: Sequence[Result], options: Options) -> str | None:
    if np.median(shares := [each.estimate.scattered for each in results]) > _HOPELESS:
        return f"NMSE {_median_db(shares):z.0f} dB or worse, as that much of the power is not in the paths"
    figures, started_s, snapshot = [], time.monotonic(), results[0].estimate.snapshot
    count = min(_MAX_HELD_OUT, len(results))
    for number in range(count):
        estimate = results[-1 - number * len(results) // count].estimate
        if (figure := held_out_nmse(estimate.snapshot, estimate.method, options)) is not None:
            figures.append(figure)
        if time.monotonic() - started_s > _PATIENCE_S:
            break
    if not figures:
        return None
    limit = "about" if snapshot.noise_var is not None or estimate.snapshot.learned_noise_var else "at most"
    return f"NMSE {limit} {_median_db(figures):z.0f} dB, from held-out readings of {counted(len(figures), 'sweep')}"


def _together(scenes: Sequence[Sequence[Result]]) -> Rows:
    if not scenes:
        return
    correlation, one, other = sorted(map(users.highest_correlation, scenes))[len(scenes) // 2]
    yield (
        "Correlation",
        f"{correlation:.2f} between the channels of users {one} and {other}"
        + (", the most alike" * (len(scenes[0]) > 2)),
    )
    if known := [rates for scene in scenes if (rates := users.rates(scene)) is not None]:
        each_user = np.median(known, axis=0)
        basis = "on the true channels" if scenes[0][0].truth else "if the estimates are right"
        parts = " + ".join(f"{rate:.1f}" for rate in each_user)
        yield "Zero-forcing", f"{parts} = {each_user.sum():.1f} bit/s/Hz, {basis}"
    found = [pair for scene in scenes for pair in users.leaks(scene)]
    for loud, faint in sorted({pair for pair in found if 2 * found.count(pair) > len(scenes)}):
        yield (
            "Warning",
            f"user {faint} has a weak path from the very direction of user {loud}. Unless both lie that way, their "
            "frequency offsets make their tones leak together: tune both to the carrier, or take fewer tones",
        )


def _median_db(ratios: Sequence[float]) -> float:
    return 10 * math.log10(np.median(ratios) + 1e-30)
