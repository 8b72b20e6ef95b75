import subprocess
import sys

import numpy as np
import pytest

from drivers.simulator.radio import Simulator
from estimator import InputError, Place, make_method
from testbed.acquisition import open_live
from testbed.rig import load_rig
from testbed.rig.reader import PRESETS
from testbed.sweep import Flag
from tests.rigs import capture, rig_with, snr_db, true_values


@pytest.mark.parametrize("preset", [name for name in PRESETS if load_rig(name).tables.radio.references])
@pytest.mark.parametrize("asked_db", [-10, 15, 40])
def test_the_snr_is_met_and_reported(preset, asked_db):
    rig = load_rig(preset)
    sweeps = capture(rig, 3000 // len(rig.antennas), snr_db=asked_db)
    true = true_values(rig, sweeps[0].truth)
    assert snr_db(rig, sweeps) == pytest.approx(asked_db, abs=0.3)
    for sweep in sweeps:
        assert 10 * np.log10(np.mean(abs(true) ** 2) / sweep.noise_var) == pytest.approx(asked_db, abs=0.5)
    # Noise averages away; an error of the model would not.
    bias = np.mean([sweep.values for sweep in sweeps], axis=0) - true
    assert np.mean(abs(bias) ** 2) < 2 * sweeps[0].noise_var / len(sweeps)


def test_every_impairment_at_once_and_the_paths_come_back():
    paths = [
        {"elevation_deg": 12, "azimuth_deg": 71.5, "range_m": 5.2, "azimuth_deg_per_s": 2, "range_m_per_s": 0.3},
        {"elevation_deg": -18, "azimuth_deg": 112, "range_m": 8.5, "power_db": -4, "fading": True},
        {"elevation_deg": 27, "azimuth_deg": 95, "power_db": -8},
    ]
    simulation = {"paths": paths, "leakage_db": -45, "dropout_rate": 0.03, "level_dbfs": -8, "dc_offset_counts": 90}
    rig = rig_with("xl-28ghz", radio={"inverted": True}, simulation=simulation)
    with open_live(rig, sweeps=5, seed=3) as source:
        sweeps = list(source)
    assert {flag for sweep in sweeps for flag in sweep.flags} >= {0, Flag.CLIPPED, Flag.PILOT_LOST}
    method = make_method()
    for sweep in sweeps:
        found = method.estimate(sweep.snapshot(source.header)).paths
        assert len(found) == 3
        for true in sweep.truth:
            match = min(found, key=true.angle_to)
            assert np.degrees(match.angle_to(true)) < 0.3 / abs(true.gain)
            assert 1 / match.range_m == pytest.approx(1 / true.range_m, abs=0.005 / abs(true.gain))
            assert match.gain == pytest.approx(true.gain, abs=0.06)


def test_waves_are_spherical():
    rig = rig_with(simulation={"paths": [{"elevation_deg": 20, "azimuth_deg": 50, "range_m": 0.4}], "snr_db": 50})
    (sweep,) = capture(rig, 1)
    elevation, azimuth = np.radians([20, 50])
    source = 0.4 * np.array(
        [np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)]
    )
    wavelength = 299_792_458 / 2.45e9
    antennas = wavelength / 2 * np.array([(col - 1.5, 0, row - 1.5) for row in range(4) for col in range(4)])
    distance = np.linalg.norm(antennas - source, axis=1)
    assert sweep.values == pytest.approx(
        0.4 / distance * np.exp(-2j * np.pi * (distance - 0.4) / wavelength), abs=0.015
    )


def test_the_samples_show_each_impairment():
    simulator = Simulator(rig_with(simulation={"snr_db": 60, "frequency_offset_hz": 9e3}).world(), seed=1)
    blocks = np.array([simulator.read() for _ in range(300)])
    reference = blocks[:, 0] - blocks[:, 0].mean()
    assert np.array_equal(blocks, blocks.round())
    assert abs(blocks[:, 0].mean()) == pytest.approx(12, abs=1)
    assert np.angle(np.vdot(reference[:, :-1], reference[:, 1:])) / (2 * np.pi) * 4e6 == pytest.approx(259e3, abs=100)
    assert abs(np.mean(reference[:, 0] / abs(reference[:, 0]))) < 0.2


@pytest.mark.parametrize(
    "changes",
    [
        {"wiring": {"settle_s": 0}, "simulation": {"settling_s": 20e-6}},
        {"simulation": {"leakage_db": -15}},
        {"simulation": {"element_errors": {"phase_deg": 15}}},
    ],
)
def test_an_impairment_that_is_let_through_does_harm(changes):
    rig = rig_with(**changes)
    assert 5 < snr_db(rig, capture(rig, 20)) < 22


def test_the_seed_drives_noise_order_and_drawn_paths_but_not_the_elements():
    rig = rig_with(simulation={"element_errors": {"gain_db": 2, "phase_deg": 90}, "paths": [], "random_paths": 1})
    first, again, other = (capture(rig, 2, seed) for seed in (1, 1, 2))
    assert np.array_equal([sweep.values for sweep in first], [sweep.values for sweep in again])
    assert sorted(first[0].order) == list(range(16))
    assert first[1].order.tolist() != first[0].order.tolist() != other[0].order.tolist()
    assert first[0].truth == again[0].truth != other[0].truth
    errors = [run[0].values / true_values(rig, run[0].truth) for run in (first, other)]
    assert errors[0] == pytest.approx(errors[1], abs=0.15) and np.std(errors[0]) > 0.5


def test_an_unseeded_run_records_the_seed_that_repeats_it():
    with open_live(rig_with(), sweeps=1) as source:
        assert np.array_equal(next(iter(source)).values, capture(rig_with(), 1, source.header.seed)[0].values)


def test_paths_move_and_fade():
    rig = rig_with(simulation={"paths": [{"azimuth_deg": 170, "azimuth_deg_per_s": 5, "fading": True}]})
    sweeps = capture(rig, 400)
    times_s, paths = np.array([sweep.time_s for sweep in sweeps]), [sweep.truth[0] for sweep in sweeps]
    assert np.degrees([path.azimuth_rad for path in paths]) == pytest.approx(180 - abs(10 - 5 * times_s))
    powers = abs(np.array([path.gain for path in paths])) ** 2
    assert (powers.mean(), powers.std()) == pytest.approx((1, 1), abs=0.2)
    assert snr_db(rig, sweeps) == pytest.approx(30, abs=0.5)


def test_a_known_place_moves_the_strongest_path():
    place, rig = Place.from_degrees(-5, 100, 2.0), rig_with()
    sweeps = capture(rig, 20, place=place)
    assert sweeps[0].place == place and sweeps[0].truth[0].coordinates == place.coordinates
    assert snr_db(rig, sweeps) > 29


def test_an_snr_out_of_reach_is_named(caplog):
    capture(rig_with(), 1, snr_db=120)
    assert "limit the simulated SNR" in caplog.text
    with pytest.raises(InputError, match="--snr-db is nan"):
        capture(rig_with(), snr_db=float("nan"))


def test_simulation_and_replay_need_neither_libiio_nor_numba():
    script = """
import sys
sys.modules.update(iio=None, adi=None, numba=None)
from testbed.acquisition import open_live, replay
from testbed.rig import load_rig
with open_live(load_rig("pluto-4x4"), sweeps=2, raw=True) as source:
    assert len(list(replay(source))) == 2
"""
    subprocess.run([sys.executable, "-c", script], check=True)
