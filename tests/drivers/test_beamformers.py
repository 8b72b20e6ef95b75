"""Codebooks, the Phaser through pyadi-iio's own class, and a simulated beamformer on any array."""

import json
import pickle
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import hadamard

from drivers.beamformers.phaser import Phaser
from drivers.emulator.context import Key
from drivers.emulator.phaser import PhaserBoard
from drivers.pyadi.radio import IioRadio
from estimator import InputError, RunError, make_method
from testbed.acquisition import open_live, replay
from testbed.acquisition.bench import Connection
from testbed.acquisition.demodulation import demodulate
from testbed.doctor.examination import examine
from testbed.sweep import Flag
from tests.rigs import (
    TESTBED,
    capture,
    capture_from,
    emulating,
    is_silent_and_free,
    need_iio,
    rig_with,
    running,
    snr_db,
)

CODEBOOKS = ("elements", "steered", "hadamard")
ONE_PATH = {"paths": [{"azimuth_deg": 63}]}


@pytest.fixture
def quick_phaser(monkeypatch):
    """The class sleeps for 1.5 s. It must never unpickle."""
    need_iio()
    monkeypatch.setattr("adi.cn0566.sleep", lambda _: None)
    monkeypatch.setattr(pickle, "load", None)


def phaser(codebook="hadamard", **changes):
    return rig_with("phaser-8", beamformer={"codebook": codebook} | changes.pop("beamformer", {}), **changes)


def hybrid(array, **changes):
    radio = {"model": "other", "receivers": [1, 2], "references": [0]} | changes.pop("radio", {})
    array = {"rows": None, "cols": None} | array
    return rig_with(array=array, radio=radio, switch=[], wiring={"table": None}, **changes)


def failures(rig, uri=None):
    findings = examine(rig, Connection("iio" if uri else "sim", uri, seed=1))
    return {each.check: each.detail for each in findings if each.passed is False}


def test_the_codebooks_are_what_they_are_called():
    assert phaser("elements").beams.matrix == pytest.approx(np.eye(8))
    assert phaser("hadamard").beams.matrix == pytest.approx(np.kron(np.eye(2), hadamard(4)))
    steered = phaser("steered").beams.matrix[:4, :4]
    cosines = np.linspace(-1, 1, 201)
    waves = np.exp(2j * np.pi * 10.25e9 / 299_792_458 * 0.014 * np.outer(np.arange(4), cosines))
    assert cosines[abs(steered @ waves).argmax(axis=1)] == pytest.approx([-0.75, -0.25, 0.25, 0.75], abs=0.011)
    assert np.angle(steered, deg=True) / 2.8125 == pytest.approx(np.rint(np.angle(steered, deg=True) / 2.8125))


@pytest.mark.parametrize("levels", [[1, 1, 1, 1], [2, 0, 0, 0], [0, 0.3, 1.5, 1]])
def test_two_halves_are_joined_without_a_reference_and_with_their_true_noise(levels):
    rig, rng = phaser(), np.random.default_rng(0)
    true = 200 * np.r_[levels, levels[::-1]] * np.exp(2j * np.pi * rng.random(8))
    errors, variances = [], []
    for _ in range(100):
        order = rng.permutation(16)
        heard = np.c_[true[4 + order % 4], true[order // 4]] * np.exp(2j * np.pi * rng.random((16, 1)))
        blocks = heard.conj()[..., None] * np.exp(0.41j * np.arange(rig.setup.block_samples))
        raw = np.stack([blocks.real, blocks.imag], axis=-1) + rng.normal(30, 150, (*blocks.shape, 2))
        result = demodulate(raw.round().astype(np.int16), order, rig)
        errors.append(2048 * result.values * np.exp(-1j * np.angle(np.vdot(true, result.values))) - true)
        variances.append(2048**2 * result.noise_var)
    assert np.sum(abs(np.array(errors)) ** 2) / 7.5 == pytest.approx(np.sum(variances), rel=0.2)
    assert abs(np.mean(errors, axis=0)).max() < 4
    raw[3] = 0  # a dwell without the pilot
    spoilt = demodulate(raw.round().astype(np.int16), order, rig)
    assert np.mean(abs(spoilt.values - result.values) ** 2) < 2 * spoilt.noise_var
    assert (demodulate(np.zeros(raw.shape, np.int16), order, rig).flags == Flag.PILOT_LOST).all()


@pytest.mark.parametrize("codebook", CODEBOOKS)
@pytest.mark.parametrize("changes", [{}, {"pilot": {"source": "external"}, "selection": {"dead": [[0, 6]]}}])
def test_the_unmodified_class_gives_the_scene_and_is_left_silent(quick_phaser, codebook, changes):
    rig = phaser(codebook, **changes)
    with emulating(rig) as emulator:
        with open_live(rig, driver="iio", uri=emulator.uri, sweeps=3, raw=True) as source:
            sweeps = list(replay(source))
            assert emulator.board.phaser.sends == (not changes)
        assert is_silent_and_free(emulator)
    assert source.header.weights == pytest.approx(rig.beams.matrix)
    assert source.header.radio["beamformer_lo_hz"] == 12.45e9
    assert snr_db(rig, sweeps, capture(rig, 1)[0].truth) > 28
    path = make_method().estimate(sweeps[0].snapshot(source.header)).paths[0]
    assert np.degrees(path.azimuth_rad) == pytest.approx(70, abs=0.5)


def test_elements_reach_their_chips_and_weights_are_recorded_as_the_chip_rounds_them(quick_phaser):
    rig = phaser("elements")
    with emulating(rig) as emulator:
        board = Phaser(emulator.phaser_uri, replace(rig.beams, weights=rig.beams.weights * np.exp(0.2j)), 12.45e9, True)
        board.select(4 * 0 + 3)  # elements 1 and 8
        chips = {each.attributes.get(Key("label")): each for each in emulator.board.phaser.devices.values()}
        gains = [
            [chips[label].number("hardwaregain", "INPUT", f"voltage{n}") for n in range(4)]
            for label in ("BEAM0", "BEAM1")
        ]
        board.close()
    assert gains == [[0, 127, 0, 0], [0, 0, 127, 0]]
    assert np.angle(board.weights[0, 0, 0], deg=True) == pytest.approx(11.25)  # and not 11.46


def test_both_addresses_are_required_and_a_wrong_one_is_named(quick_phaser, monkeypatch, deaf_port):
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"beamformer\.uri must give"):
        patch.setattr("testbed.acquisition.bench.open_radio", None)  # it is refused before any radio is opened
        capture(phaser(), driver="iio", uri="usb:1.4.5")
    monkeypatch.setattr(IioRadio, "emulated_phaser", lambda _: None)
    with emulating(phaser()) as emulator:
        assert len(capture_from(emulator, phaser(beamformer={"uri": emulator.phaser_uri}), sweeps=1)) == 1
        for uri, error, words in [
            ("", InputError, "beamformer.uri must give"),
            ("ip:", InputError, "beamformer.uri must give"),
            (emulator.uri, InputError, "Raspberry Pi"),
            (f"ip:127.0.0.1:{deaf_port}", RunError, "cannot reach the Phaser"),
        ]:
            with pytest.raises(error, match=words):
                capture_from(emulator, phaser(beamformer={"uri": uri}))
            assert is_silent_and_free(emulator)
        with pytest.raises(InputError, match="--uri must give"):
            capture(phaser(beamformer={"uri": emulator.phaser_uri}), driver="iio")


def test_a_lost_phaser_costs_one_sweep(quick_phaser):
    with emulating(rig := phaser()) as emulator:
        with open_live(rig, driver="iio", uri=emulator.uri) as source:
            sweeps = list(islice(source, 1))
            emulator.hang_up_phaser()
            sweeps += islice(source, 1)
            emulator.hang_up_phaser()
        assert is_silent_and_free(emulator)
    assert [sweep.index for sweep in sweeps] == [0, 2] and snr_db(rig, sweeps, capture(rig, 1)[0].truth) > 28


@pytest.mark.slow
def test_a_stopped_capture_leaves_the_phaser_silent(tmp_path):
    with emulating(phaser()) as emulator:
        flags = "--rig", "phaser-8", "--uri", emulator.uri, "--sweeps", "0", "--json", "-"
        with running(*TESTBED, "capture", tmp_path / "take.h5", *flags) as run:
            assert "azimuth_deg" in run.stdout.readline() and emulator.board.phaser.sends
            run.terminate()
            run.communicate(timeout=30)
        assert is_silent_and_free(emulator)


@pytest.mark.slow
def test_the_doctor_finds_a_dead_element_stale_blocks_and_weights_that_do_not_latch(quick_phaser, monkeypatch):
    assert failures(phaser(simulation={"dead_antennas": [[0, 5]]})) == {"dead antennas": "[0, 5]"}
    with emulating(rig := phaser()) as emulator:
        with monkeypatch.context() as patch:
            patch.setattr(IioRadio, "_queue_one_buffer", lambda self: None)
            assert failures(rig, emulator.uri)["fresh blocks"].startswith("3 of 5")
        monkeypatch.setattr(PhaserBoard, "weights", lambda _: np.kron(np.eye(2)[::-1], [1, 0, 0, 0]))
        assert failures(rig, emulator.uri)["beams"].startswith("stuck: all 4")


@pytest.mark.parametrize("codebook", CODEBOOKS)
def test_a_phaser_is_calibrated_through_its_beams(cli, codebook):
    errors = {"gain_db": 1.5, "phase_deg": 90}
    Path("rig.toml").write_text(phaser(codebook, simulation=ONE_PATH | {"element_errors": errors}).text)
    take = "capture", "--rig", "rig.toml", "--sweeps", 5, "--quiet"
    for azimuth in (places := (50, 80, 105, 130)):
        cli(*take, f"{azimuth}.h5", "--no-estimate", "--elevation-deg", 0, "--azimuth-deg", azimuth)
    cli("calibrate", *(f"{each}.h5" for each in places), "--output", "cal.h5")
    lines = cli(*take, "room.h5", "--calibration", "cal.h5", "--json", "-").out.splitlines()
    assert [[path["azimuth_deg"] for path in json.loads(line)["paths"]] for line in lines] == [
        pytest.approx([63], abs=0.6)
    ] * 5


@pytest.mark.parametrize("codebook", CODEBOOKS)
@pytest.mark.parametrize(
    ("array", "beams", "changes"),
    [
        ({"rows": 16, "cols": 24}, 60, {}),
        ({"ring": {"count": 13, "radius_m": 0.12}}, None, {"radio": {"receivers": [1]}}),
        ({"rows": 4, "cols": 6}, None, {"radio": {"receivers": [0, 1], "references": []}}),
        ({"rows": 4, "cols": 4}, None, {"pilot": {"tones": 8, "offset_hz": None}}),
    ],
)
def test_any_array_can_be_rehearsed_behind_beams(codebook, array, beams, changes):
    beamformer = {"codebook": codebook, "beams": beams, "phase_bits": 3}
    simulation = {"paths": [{"elevation_deg": 20, "azimuth_deg": 63}]}
    rig = hybrid(array, beamformer=beamformer, simulation=simulation, **changes)
    with open_live(rig, sweeps=2, seed=1) as source:
        sweeps = list(source)
    assert not sweeps[0].flags.any() and snr_db(rig, sweeps) > 25
    (path,) = make_method().estimate(sweeps[0].snapshot(source.header)).paths
    assert np.degrees(path.angle_to(sweeps[0].truth[0])) < 1
    assert not failures(rig)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"array": {"cols": 16}}, 'use kind = "simulated"'),
        ({"carrier_hz": 2.45e9}, "hears 10 to 10.5"),
        ({"radio": {"inverted": False}}, "radio.inverted is true on a Phaser"),
        ({"pilot": {"tones": 8}}, "takes 1"),
        ({"switch": [{"kind": "gpo", "ports": 4}]}, "leave out"),
        ({"selection": {"dead": [[0, col] for col in range(4)]}}, "with no antenna"),
        ({"beamformer": {"beams": 33}}, "set it to 32 or less"),
    ],
)
def test_a_rig_that_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        phaser(**changes)
