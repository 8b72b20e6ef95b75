"""One table of the public measurements: the azimuth error of `joint` and of a plain beamformer, and the bars' coverage.

Usage: python benchmarks/measured.py FOLDER. The folder holds the sets that the manual credits, as .npz files in
the exchange form, under the names below. A set that is not there is left out.
"""

import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from harness import CARRIER_HZ, PAPER, median_db

from calib import Calibration, Reference, over_the_air
from estimator import Estimate, Options, Place, Snapshot, make_method
from estimator.arrays import FloatArray
from estimator.geometry import angles_of
from estimator.model.waves import spherical_waves
from estimator.paths import directions_of
from estimator.steering import nmse
from testbed.studies.scenes import complex_normal

Data = Mapping[str, Any]
COLUMNS = "Set | Sweeps | With a path | `joint`, deg | Beamformer, deg | Within the 95% bars | Also"
TRACED_NOISE_VAR = 1e-3  # 30 dB


@dataclass(frozen=True)
class Trial:
    reference: Reference
    calibration: Calibration | None
    found: Estimate


def snapshots_of(data: Data) -> list[Snapshot]:
    rig = {key: data[key] for key in ("spacing_m", "positions_m", "tone_offsets_hz") if key in data}
    carriers_hz = np.broadcast_to(data["carrier_hz"], len(data["snapshots"]))
    return [Snapshot.from_grid(*sweep, **rig) for sweep in zip(data["snapshots"], carriers_hz, strict=True)]


def references_of(data: Data) -> list[Reference]:
    ranges_m = data.get("range_m", np.full(len(data["snapshots"]), math.inf))
    places = map(Place.from_degrees, data["elevation_deg"], data["azimuth_deg"], ranges_m)
    return list(map(Reference, snapshots_of(data), places))


def trials(tested: Sequence[Reference], known: Sequence[Reference] = ()) -> list[Trial]:
    """Each tested sweep on its own, calibrated on the known ones if there are any."""
    method, calibration = make_method(options=Options(independent=True)), over_the_air(known) if known else None

    def estimate(raw: Snapshot) -> Estimate:
        return calibration.qualify(method.estimate(calibration.prepare(raw))) if calibration else method.estimate(raw)

    return [Trial(each, calibration, estimate(each.snapshot)) for each in tested]


def beamformer_azimuth(trial: Trial, ranges_m: Sequence[float]) -> float:
    """The peak of the matched filter's power over all tones, at the true elevation and these ranges or the true one."""
    snapshot, place = trial.reference.snapshot, trial.reference.place
    points, values = snapshot.array.points(snapshot.antennas), np.nan_to_num(snapshot.values)
    gains = trial.calibration.gains_at(snapshot.antennas) if trial.calibration else np.ones(len(points))
    tones = [0.0] if snapshot.tone_offsets_hz is None else snapshot.tone_offsets_hz

    def peak(azimuths: FloatArray, range_m: float) -> tuple[float, float, float]:
        directions = directions_of([replace(place, azimuth_rad=each) for each in azimuths])
        power = np.zeros(len(azimuths))
        for offset_hz, on_tone in zip(tones, values.reshape(len(points), -1).T, strict=True):
            waves = spherical_waves(points, snapshot.carrier_hz + offset_hz, directions, np.array([1 / range_m]))
            waves *= np.nan_to_num(gains)[:, None]
            power += abs(on_tone.conj() @ waves) ** 2 / np.sum(abs(waves) ** 2, axis=0)
        return power.max(), azimuths[power.argmax()], range_m

    _, azimuth, range_m = max(peak(np.radians(np.arange(0, 180, 0.25)), each) for each in ranges_m or [place.range_m])
    return peak(azimuth + np.radians(np.linspace(-0.25, 0.25, 201)), range_m)[1]


def row(name: str, tried: Sequence[Trial], also: str = "", ranges_m: Sequence[float] = ()) -> str:
    """Errors are the median (and 90th percentile). `joint` is judged by its strongest path; a miss is 180 degrees."""
    truth = np.array([each.reference.place.azimuth_rad for each in tried])
    paths = [each.found.paths[0] if each.found.paths else None for each in tried]
    azimuths = [
        [path.azimuth_rad if path else math.nan for path in paths],
        [beamformer_azimuth(each, ranges_m) for each in tried],
    ]
    ours, theirs = np.nan_to_num(abs(np.angle(np.exp(1j * (azimuths - truth)))), nan=math.pi)
    covered = np.mean(ours < [1.96 * ((path and path.azimuth_std_rad) or 0) for path in paths])
    errors = [
        "{:g} ({:g})".format(*(float(f"{value:.2g}") for value in np.degrees(np.quantile(each, [0.5, 0.9]))))
        for each in (ours, theirs)
    ]
    found = np.mean([path is not None for path in paths])
    return f"{name} | {len(tried)} | {found:.0%} | {' | '.join(errors)} | {covered:.0%} | {also}"


def microphones(data: Data) -> Iterator[str]:
    tried = trials(references_of(data))
    errors = [abs(each.found.paths[0].range_m / each.reference.place.range_m - 1) for each in tried if each.found.paths]
    yield row("32 microphones", tried, f"Range errs by {np.median(errors):.0%}", (1 / np.arange(0.1, 5, 0.1)).tolist())


def router(data: Data) -> Iterator[str]:
    poses = references_of(data)
    tried = [each for pose in poses for each in trials([pose], [other for other in poses if other is not pose])]
    yield row("6x6 at 60 GHz", tried, "Calibrated on the other poses")


def laboratory(data: Data) -> Iterator[str]:
    one_tone = {key: data[key] for key in data if key != "tone_offsets_hz"} | {"snapshots": data["snapshots"][..., 50]}
    for name, each in (("one tone", one_tone), ("100 tones", data)):
        places = references_of(each)
        tried = trials(places[::2], places[1::2]) + trials(places[1::2], places[::2])
        yield row(f"8 antennas in a laboratory, {name}", tried, "Calibrated on every other place")


def turntable(data: Data) -> Iterator[str]:
    places = references_of(data)  # 142 to 304 are the front; the positions were fitted to the even ones
    yield row(
        "32 elements on a turntable", trials(places[143:305:2], places[142:305:2]), "Calibrated on every other angle"
    )


def traced_room(data: Data) -> Iterator[str]:
    rng, given, spare = np.random.default_rng(0), data["cross"], data["spare"]
    places = [Place(*angles_of(*source), float(np.linalg.norm(source))) for source in data["source_m"]]
    for name, tones in (("one tone", slice(12, 13)), ("24 tones", slice(None))):
        channels, offsets_hz = data["channels"][..., tones], data["tone_offsets_hz"][tones]
        order = np.flatnonzero(given)[np.argsort(data["antennas"][given])]
        heard = channels[:, order] + TRACED_NOISE_VAR**0.5 * complex_normal(rng, *channels[:, order].shape)
        like = Snapshot(PAPER.array, data["antennas"][order], heard[0], CARRIER_HZ, TRACED_NOISE_VAR, None, offsets_hz)
        tried = trials(
            [Reference(replace(like, values=each), place) for each, place in zip(heard, places, strict=True)]
        )
        rebuilt = (each.found.channel().reshape(PAPER.array.size, -1)[data["antennas"][spare]] for each in tried)
        error_db = median_db(map(nmse, rebuilt, channels[:, spare]))
        yield row(f"15x155 in a traced room, {name}", tried, f"NMSE {error_db:.1f} dB at 60 other antennas")


def horn(data: Data) -> Iterator[str]:
    method = make_method(options=Options(independent=True))
    found = [method.estimate(each) for each in snapshots_of(data)]
    with_path, warned = np.mean([(bool(each.paths), bool(each.warnings)) for each in found], axis=0)
    yield f"A horn's focused beam | {len(found)} | {with_path:.0%} | | | | No point source: a warning in {warned:.0%}"


SETS: dict[str, Callable[[Data], Iterator[str]]] = {
    "line-32-acoustic/sources.npz": microphones,
    "planar-6x6-60ghz/poses.npz": router,
    "kuleuven-track/kuleuven-track.npz": laboratory,
    "talon-turntable-60ghz/talon-turntable-60ghz.npz": turntable,
    "traced-room/room.npz": traced_room,
    "horn-scan/x-band.npz": horn,
}


def main(folder: Path) -> None:
    print(f"| {COLUMNS} |\n" + "|---" * len(COLUMNS.split("|")) + "|")
    for name, rows_of in SETS.items():
        if not (folder / name).is_file():
            print(f"{folder / name} is not there, and is left out", file=sys.stderr)
            continue
        for line in rows_of(dict(np.load(folder / name))):
            print(f"| {line} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
