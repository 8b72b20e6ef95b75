"""Says what a calibration is for, what it found, and how far it can be trusted."""

import math
from collections.abc import Iterator

import numpy as np

from calib.calibration import Calibration
from calib.naming import describe_array, name_antennas, name_swaps
from calib.quality import LEAST_BEAMS, LEAST_PLACES, Quality, Trust
from calib.radio import describe_radio
from calib.spectrum import describe_band
from estimator.geometry import angles_of
from testbed.wording import counted

Rows = Iterator[tuple[str, str]]

_NOTABLE_DB = 1.0  # between two scores
_ALL_ROUND_DEG = 60.001  # the widest gap between places: six in a circle
_NARROW_BEAMS = 1.0  # places within one beam width share their echoes


def summary_rows(calibration: Calibration) -> list[tuple[str, str]]:
    """(label, text) rows. The last ones are those of `verdict_rows`."""
    return [row for row in _identity(calibration) if row[1]] + verdict_rows(calibration)


def verdict_rows(calibration: Calibration) -> list[tuple[str, str]]:
    """What was found, and how well it holds."""
    rows = list(_findings(calibration))
    if quality := calibration.quality:
        source = f"{counted(quality.sweeps, 'sweep')} at {counted(quality.places, 'place')}"
        rows.append(("Solved from", source + (f"; {quality.outliers:,} outlying left out" if quality.outliers else "")))
        if calibration.trust:
            rows.append(("Directions", _directions(calibration.trust)))
        rows += [*_choice(calibration.model, quality), *_checks(quality)]
        if calibration.model != "gains":
            rows.append(("Limit", f"an echo that follows the source passes for {calibration.model} in these checks"))
    if calibration.trust and calibration.trust.ghost_share:
        below_db = -10 * math.log10(calibration.trust.ghost_share)
        rows.append(("Dynamic range", f"{below_db:.0f} dB: a path this far below a simultaneous one is dropped"))
    return rows


def _identity(calibration: Calibration) -> Rows:
    array, dead, quality = calibration.array, calibration.dead, calibration.quality
    yield "Calibration", f"{calibration.kind}, made {calibration.created}"
    yield "Array", describe_array(array)
    band = f", {describe_band(calibration.spectrum.tone_offsets_hz)}" if calibration.spectrum else ""
    yield "Carrier", f"{calibration.carrier_hz / 1e9:.9g} GHz{band}"
    yield "Radio", describe_radio(calibration.radio)
    yield "Antennas", f"{len(calibration.antennas):,} covered of {array.size:,}"
    yield "Dead antennas", name_antennas(array, dead) if len(dead) else "none"
    if quality and quality.miswired:
        yield "Swapped cables", f"{name_swaps(array, quality.miswired)}; these are left out"


def _findings(calibration: Calibration) -> Rows:
    live = calibration.gains != 0
    gain_db, phase_deg = 20 * np.log10(abs(calibration.gains[live])), np.angle(calibration.gains[live], deg=True)
    yield "Errors found", f"gain {gain_db.min():+.1f} to {gain_db.max():+.1f} dB, phase {phase_deg.std():.1f} deg rms"
    if spectrum := calibration.spectrum:
        delays_ns = spectrum.delays_s[live] * 1e9
        common = f"{np.median(delays_ns):.2f} ns in common, and {np.ptp(delays_ns):.2f} ns from shortest to longest"
        yield "Cable delays", common + _delay_origin(calibration.quality)
        yield "Shared filter", f"{np.ptp(10 * np.log10(spectrum.shared_power(live))):.1f} dB from peak to dip"
    if calibration.coupling is not None:
        strongest_db = calibration.strongest_coupling_db()
        usual, most = np.median(strongest_db), strongest_db.max()
        yield "Coupling", f"from an antenna's strongest neighbour: usually {usual:.1f} dB, at most {most:.1f} dB"
    if calibration.patterns and calibration.trust:
        heard = calibration.patterns.at(calibration.trust.directions)[live]
        departure_db = 10 * np.log10(np.var(heard, axis=1) / np.mean(abs(heard) ** 2, axis=1) + 1e-20)
        yield "Patterns", f"the part that changes with direction is usually {np.median(departure_db):.1f} dB"


def _delay_origin(quality: Quality | None) -> str:
    if quality is None:
        return ""
    if quality.ranged:
        return "; later delays are absolute"
    return "; later delays count from this source's, as absolute ones need its range and a wired reference"


def _directions(trust: Trust) -> str:
    elevations, azimuths = np.degrees([angles_of(*direction) for direction in trust.directions]).T
    azimuths = np.sort(azimuths)
    gaps = np.diff(azimuths, append=azimuths[0] + 360)
    last = int(gaps.argmax())  # the arc ends at the widest gap
    around = "all round" if gaps[last] <= _ALL_ROUND_DEG else _span(azimuths[(last + 1) % len(gaps)], azimuths[last])
    return f"elevation {_span(elevations.min(), elevations.max())}, azimuth {around}"


def _span(first: float, last: float) -> str:
    return " to ".join(dict.fromkeys(f"{round(each, 1) + 0.0:g}" for each in (first, last))) + " deg"


def _choice(model: str, quality: Quality) -> Rows:
    if not quality.asked:  # a file of the first release
        return
    yield "Model", f"{model}, {_reason(model, quality)}"
    if quality.scores:
        scores = ", ".join(f"{each.model} {each.misfit_db:.1f} dB" for each in quality.scores)
        yield "Model scores", f"{scores} of a held-out place's power is not predicted"
    if advice := _more_places(model, quality):
        yield "More places", advice


def _reason(model: str, quality: Quality) -> str:
    if quality.asked != "auto":
        return "as asked"
    if model != "gains":
        return "the richest that wins on held-out places"
    if not quality.scores:
        scant = quality.places < LEAST_PLACES or quality.beams_spanned < LEAST_BEAMS
        return "the only one that these places allow" if scant else "as the array is too large for the others"
    if _outscored(model, quality):
        return "as the richer ones' better scores may well come from the room's echoes, or from chance"
    return "as no richer one plainly wins on held-out places"


def _outscored(model: str, quality: Quality) -> bool:
    """Whether gains were kept, although a richer model predicts the readings better."""
    misfits_db = [each.misfit_db for each in quality.scores]
    return model == "gains" and misfits_db[0] > min(misfits_db) + _NOTABLE_DB


def _more_places(model: str, quality: Quality) -> str | None:
    if quality.places < LEAST_PLACES:
        steps = {
            2: "2 would allow a check",
            4: "4 would let echoes be removed",
            LEAST_PLACES: f"{LEAST_PLACES} would let coupling and patterns be tried",
        }
        return "; ".join(step for least, step in steps.items() if quality.places < least)
    richer = [each for each in quality.scores if each.model != "gains"]
    if not richer:
        narrow = quality.asked == "auto" and quality.beams_spanned < LEAST_BEAMS
        return f"spread over {LEAST_BEAMS:g} beam widths would let coupling and patterns be tried" if narrow else None
    if _outscored(model, quality):
        return "would help to tell coupling and patterns from echoes, as would a quieter room"
    best = min(richer, key=lambda each: (each.model != model, each.misfit_db))
    gained_db = best.halved_db - best.misfit_db
    if gained_db < _NOTABLE_DB:
        return f"would add little between these: from half as many, {best.model} scored {best.halved_db:.1f} dB"
    return f"would improve {best.model}: from half as many it scored {gained_db:.1f} dB worse"


def _checks(quality: Quality) -> Rows:
    where = "on held-out places" if quality.held_out else "between sweeps of the same place"
    if math.isnan(quality.phase_deg):
        yield "Residual", "phase and gain unknown: too few sweeps"
    else:
        yield "Residual", f"phase {_figure(quality.phase_deg)} deg, gain {_figure(quality.gain_db)} dB rms, {where}"
    if not quality.held_out:
        yield "Pointing error", "not checked, as no place could be held out"
        return
    figures = {"median": quality.median_pointing_deg, "worst": quality.worst_pointing_deg}
    said = [f"{name} {'unknown' if math.isnan(deg) else _figure(deg) + ' deg'}" for name, deg in figures.items()]
    missed = f"; no path was found at {quality.missed:,} of them" if quality.missed else ""
    narrow = quality.beams_spanned < _NARROW_BEAMS
    yield "Pointing error", f"{'at best: ' * narrow}{', '.join(said)}, {where}{missed}"
    if narrow:
        yield (
            "Warning",
            f"the places span only {quality.beams_spanned:.2g} beam widths, so an echo that they share passes these "
            "checks unseen, and the true error may be far larger; spread them more widely",
        )


def _figure(value: float) -> str:
    """Rounded up, so that no error reads as zero."""
    return f"{max(math.ceil(value * 100), 1) / 100:.2f}"
