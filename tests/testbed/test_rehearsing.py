"""Each fault that a calibration is for, made by the simulator, and then found and taken out by the commands."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.rigs import rig_with

GAINS = {"gain_db": 1.5, "phase_deg": 90}
ALONE = {"snr_db": 40, "leakage_db": -200, "paths": [{"elevation_deg": 8, "azimuth_deg": 73, "range_m": 3.0}]}
RING = {"array": {"rows": None, "cols": None, "ring": {"count": 8, "radius_m": 0.08}}, "wiring": {"table": None}}
CUT = [(8, azimuth) for azimuth in range(40, 141, 5)]
SPREAD = [(0, 60), (20, 90), (0, 120), (-20, 90), (15, 70)]


def rehearse(cli, places, errors, preset="pluto-4x4", tables=(), **simulation):
    """The report, and the strongest path of a new capture: without the calibration, and with it."""
    rig = rig_with(preset, **dict(tables), simulation=ALONE | {"element_errors": errors} | simulation)
    Path("lab.toml").write_text(rig.text)
    capturing = ("--rig", "lab.toml", "--sweeps", 3, "--no-estimate")
    for number, (elevation, azimuth) in enumerate(places):
        place = ("--elevation-deg", elevation, "--azimuth-deg", azimuth, "--range-m", 2)
        cli("capture", f"{number}.h5", *capturing, *place)
    report = cli("calibrate", *(f"{n}.h5" for n in range(len(places))), "--output", "cal.h5", "--plot", "cal.png").out
    assert report in cli("info", "cal.h5").out
    cli("capture", "new.h5", *capturing)
    found = []
    for flags in (("--max-paths", 1), ("--calibration", "cal.h5")):
        cli("estimate", "new.h5", *flags, "--json", "paths.jsonl", "--force", "--quiet")
        found.append([*json.loads(Path("paths.jsonl").read_text().splitlines()[0])["paths"], None][0])
    return report, *found


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault", [{"coupling_db": -14}, {"pattern_db": 2}, {"position_m": 0.008}], ids=lambda fault: next(iter(fault))
)
def test_what_gains_cannot_take_out(cli, fault):
    report, _, path = rehearse(cli, CUT, GAINS | fault)
    assert "the richest that wins on held-out places" in report
    assert abs(path["azimuth_deg"] - 73) < min(0.2, 3 * path["azimuth_std_deg"])


@pytest.mark.slow
def test_cables_and_the_shared_filter(cli):
    errors = {"cable_ns": 8, "filter_db": 1.5, "filter_ns": 150}
    report, raw, path = rehearse(cli, SPREAD[:2], errors, "pluto-wideband-4x4")
    assert "later delays are absolute" in report and "Shared filter   3.0 dB" in report
    assert raw["delay_ns"] > 100 and path["delay_ns"] == pytest.approx(10.007, abs=0.1)
    assert path["azimuth_deg"] == pytest.approx(73, abs=0.2)


@pytest.mark.slow
def test_a_reference_on_the_air_leaves_the_strongest_path_at_no_delay(cli):
    tables = {"radio": {"reference": "air"}}
    report, raw, path = rehearse(cli, SPREAD[:2], GAINS, "pluto-wideband-4x4", tables)
    assert "later delays count from this source's" in report
    assert [raw["delay_ns"], path["delay_ns"]] == pytest.approx([0, 0], abs=1)


def test_swapped_and_dead_antennas(cli):
    report, _, path = rehearse(cli, SPREAD, GAINS, swapped_antennas=[[[1, 1], [1, 2]]], dead_antennas=[[3, 0]])
    assert "Swapped cables  5 (row 1, col 1) with 6 (row 1, col 2)" in report
    assert "Dead antennas   12 (row 3, col 0)" in report
    assert path["azimuth_deg"] == pytest.approx(73, abs=0.3)


@pytest.mark.slow
def test_a_rooms_scatter_shows_in_the_report_and_the_deviations(cli):
    report, _, path = rehearse(cli, SPREAD, GAINS, scatter_db=-12)
    residual_deg = float(report.split("Residual        phase ")[1].split()[0])
    assert residual_deg == pytest.approx(np.degrees(10 ** (-12 / 20) / np.sqrt(2)), rel=0.6)
    assert abs(path["azimuth_deg"] - 73) < 3 * path["azimuth_std_deg"] < 10


def test_a_ring_with_places_behind_it(cli):
    report, _, path = rehearse(cli, [(8, azimuth) for azimuth in (10, 130, 250)], GAINS, tables=RING)
    assert "8 free antennas" in report and path["azimuth_deg"] == pytest.approx(73, abs=0.3)
