"""The files of each released format version open, whole, and mean what they did. They are never made anew."""

from pathlib import Path

import numpy as np
import pytest

import calib
from estimator import Place
from testbed import Recording, estimate_sweeps, load_rig
from testbed.acquisition import replay
from tests.calib.benches import LINE, RING, TONES_HZ, Bench, estimate

RECORDINGS = Path(__file__).parents[2] / "recordings"
VERSION_1 = RECORDINGS / "format-1"
VERSION_2 = RECORDINGS / "format-2"


def test_version_1_recording():
    with Recording(VERSION_1 / "recording.h5") as recording:
        header, sweeps, results = recording.header, list(recording), list(estimate_sweeps(recording))
        for stored, again in zip(sweeps, replay(recording), strict=True):
            np.testing.assert_allclose(again.values, stored.values, atol=1e-3)
    assert (header.array.shape, header.source, header.seed, header.radio["rx_gain_db"]) == ((4, 4), "sim", 1, [30, 30])
    assert header.rig_toml == (VERSION_1 / "rig.toml").read_text()
    assert header.calibration == (VERSION_1 / "calibration.h5").read_bytes()
    assert [sweep.index for sweep in sweeps] == [0, 1, 2] and sorted(sweeps[2].order) == list(range(16))
    assert sweeps[2].place.coordinates == pytest.approx(sweeps[2].truth[0].coordinates)
    for result in results:
        strongest = result.estimate.paths[0]
        assert np.degrees([strongest.elevation_rad, strongest.azimuth_rad]) == pytest.approx([10, 70], abs=0.7)


def test_version_1_calibration_and_rig():
    calibration, rig = calib.load(VERSION_1 / "calibration.h5"), load_rig(VERSION_1 / "rig.toml")
    assert (calibration.kind, calibration.quality.places, len(calibration.gains)) == ("over the air", 6, 16)
    assert (calibration.array, calibration.carrier_hz) == (rig.geometry, rig.carrier_hz)


def test_version_2_recording():
    with Recording(VERSION_2 / "recording.h5") as recording:
        header, sweeps = recording.header, list(recording)
    assert (header.array.is_grid, header.values_shape, header.note) == (False, (10, 6), "Ring, 2 users")
    assert header.tone_users.tolist() == [0, 1] * 3 and header.tone_offsets_hz[-1] == 10e6
    assert header.array.points()[3] == pytest.approx([0, 0.11, 0])
    assert [sweep.index for sweep in sweeps] == [0, 1, 2]
    for user, true in enumerate(sweeps[2].truth):
        assert (true.user, np.degrees(true.azimuth_rad), true.delay_s) == pytest.approx(
            [(0, 250, 20e-9), (1, 40, 45e-9)][user]
        )
        snapshot = sweeps[2].snapshot(header, user)
        np.testing.assert_allclose(snapshot.values, snapshot.readings_of([true]), atol=0.05)
    assert sweeps[2].truth[1].visible.depth == 0.5


@pytest.mark.parametrize(
    ("name", "model", "bench"),
    [
        ("calibration.h5", "coupling", Bench(RING, TONES_HZ, coupling=0.2, dead=(5,))),
        ("calibration-patterns.h5", "patterns", Bench(LINE, patterns=0.3)),
    ],
)
def test_version_2_calibrations(name, model, bench):
    calibration = calib.load(VERSION_2 / name)
    assert (calibration.model, calibration.array, tuple(calibration.dead)) == (model, bench.array, bench.dead)
    assert (calibration.quality.places, calibration.quality.scores[1].model) == (24, model)
    found = estimate(calibration, bench.snapshot(bench.readings(Place.from_degrees(0, 71, 2.998))))
    assert np.degrees(found.paths[0].azimuth_rad) == pytest.approx(71, abs=0.15) and found.explained > 0.999
    assert found.paths[0].delay_s == (None if bench.tones_hz is None else pytest.approx(10e-9, abs=5e-11))
    assert len(calibration.trust.directions) == 24


@pytest.mark.parametrize(("name", "method"), [("xl-28ghz", "antenna"), ("moving", "joint"), ("fading", "correlation")])
def test_the_samples_show_their_scenes(name, method):
    with Recording(RECORDINGS / f"{name}.h5") as recording:
        results = list(estimate_sweeps(recording, method))[-10:]
    misses_rad = [min(map(each.estimate.paths[0].angle_to, each.sweep.truth)) for each in results]
    assert np.degrees(np.median(misses_rad)) < 1
