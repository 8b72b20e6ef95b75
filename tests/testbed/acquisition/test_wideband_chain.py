"""From unmodified pyadi-iio and the emulator, through a calibration, to the scene's delays."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.rigs import emulating, rig_with

FAULTS = {
    "droop_db": 3,
    "image_db": -30,
    "element_errors": {"gain_db": 1.5, "phase_deg": 90, "cable_ns": 12, "filter_db": 1, "filter_ns": 40},
}
ROOM = [
    {"elevation_deg": 10, "azimuth_deg": 70, "delay_ns": 25},
    {"elevation_deg": 10, "azimuth_deg": 70, "delay_ns": 160, "power_db": -6},
    {"elevation_deg": -20, "azimuth_deg": 120, "delay_ns": 90, "power_db": -9},
]


@pytest.mark.slow
@pytest.mark.parametrize("reference", ["cable", "air"])
def test_a_calibrated_capture_gives_the_scenes_delays(cli, reference):
    def capture(name, paths, *flags):
        outside = reference == "air"  # the sender is then a radio of its own, 20 ppm off
        rig = rig_with(
            "pluto-wideband-4x4",
            radio={"reference": reference},
            pilot={"source": "external" if outside else "radio"},
            simulation=FAULTS | {"paths": paths, "frequency_offset_hz": 49e3 * outside},
        )
        Path("rig.toml").write_text(rig.text)
        with emulating(rig, seed=len(list(Path().glob("*.h5")))) as emulator:
            cli("capture", name, "--rig", "rig.toml", "--uri", emulator.uri, "--sweeps", 3, "--no-estimate", *flags)

    def paths_of(*flags):
        lines = cli("estimate", "room.h5", "--json", "-", *flags).out.splitlines()
        keys = "elevation_deg", "azimuth_deg", "delay_ns"
        return [np.array([[path[key] for key in keys] for path in json.loads(line)["paths"]]) for line in lines]

    places = [(0, 55), (0, 125), (25, 90), (-25, 90)]
    for number, (elevation, azimuth) in enumerate(places):
        source = {"elevation_deg": elevation, "azimuth_deg": azimuth, "range_m": 3}
        capture(f"{number}.h5", [source], "--elevation-deg", elevation, "--azimuth-deg", azimuth, "--range-m", 3)
    cli("calibrate", *(f"{number}.h5" for number in range(len(places))), "--output", "cal.h5")
    capture("room.h5", ROOM)

    true = np.array([[10, 70, 25], [10, 70, 160], [-20, 120, 90]]) - [0, 0, 25 * (reference == "air")]
    assert abs(paths_of("--sweeps", 1, "--max-paths", 1)[0][0] - true[0]).max() > 10
    for found in paths_of("--calibration", "cal.h5"):
        assert found == pytest.approx(true, abs=0.6)
