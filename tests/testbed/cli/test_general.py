"""Tones, users, pools and excluded antennas, from a file to the outputs, against a channel written out again here."""

import json

import numpy as np
import pytest

import testbed
from estimator import InputError
from testbed.pipeline.choices import parse_antennas, parse_slice

CARRIER_HZ, TONES_HZ, NOISE_VAR = 3e9, np.arange(-16, 16) * 1e6, 1e-3
RING_M = 0.12 * np.array([[np.cos(turn), np.sin(turn), 0] for turn in np.arange(16) * np.pi / 8])
RING_M[::2, 2] += 0.04


def wave(azimuth_deg, delay_ns):
    """Of a far source on the horizon. -> [antennas, tones]."""
    direction = [np.cos(np.radians(azimuth_deg)), np.sin(np.radians(azimuth_deg)), 0]
    lead_s = (RING_M - RING_M.mean(axis=0)) @ direction / 299_792_458
    return np.exp(2j * np.pi * (np.outer(lead_s, CARRIER_HZ + TONES_HZ) - TONES_HZ * delay_ns * 1e-9))


def record(cli, channels, name="r", noise_var=NOISE_VAR, **facts):
    rng = np.random.default_rng(1)
    snapshots = channels + np.sqrt(noise_var / 2) * rng.normal(size=(*np.shape(channels), 2)) @ [1, 1j]
    facts = {
        "carrier_hz": CARRIER_HZ,
        "positions_m": RING_M,
        "tone_offsets_hz": TONES_HZ,
        "noise_var": noise_var,
    } | facts
    np.savez(f"{name}.npz", snapshots=snapshots, **facts)
    cli("import", f"{name}.npz", f"{name}.h5")


def lines(run):
    return [json.loads(line) for line in run.out.splitlines()]


def row(text, label):
    return next(line[16:] for line in text.splitlines() if line.startswith(label))


def test_each_user_gets_its_own_line_ids_and_channel_on_all_tones(cli):
    owner, own = np.arange(32) % 2, [wave(250, 40), 0.1 * wave(20, 130)]
    record(cli, [np.where(owner, own[1], own[0])] * 3, tone_users=owner)
    run = cli("estimate", "r.h5", "--json", "-", "--channel", "h.npy")
    found = lines(run)
    assert [(each["sweep"], each["user"], each["source"]) for each in found] == [
        (*at, "r.h5") for at in np.ndindex(3, 2)
    ]
    for line, (azimuth_deg, delay_ns) in zip(found, [(250, 40), (20, 130)] * 3, strict=True):
        (path,) = line["paths"]
        assert (path["id"], path["visible"]) == (1, None) and abs(path["azimuth_deg"] - azimuth_deg) < 1
        assert abs(path["delay_ns"] - delay_ns) < 4 * path["delay_std_ns"] < 3
    np.testing.assert_allclose(np.load("h.npy"), own * 3, atol=0.02)
    correlation = np.mean(abs(np.sum(own[0].conj() * own[1], axis=0))) / 1.6
    assert float(row(run.err, "Correlation").split()[0]) == pytest.approx(correlation, abs=0.02)
    rate = np.log2(1 + 16 * (1 - correlation**2) / NOISE_VAR)
    assert float(row(run.err, "Zero-forcing").split()[0]) == pytest.approx(rate, abs=0.2)
    assert "3 sweeps" in row(run.err, "Estimated") and "leak" not in run.err
    heading, first, second = cli("estimate", "r.h5").out.splitlines()[:3]
    assert {"user", "delay_ns"} < set(heading.split()) and (first.split()[1], second.split()[1]) == ("0", "1")
    assert "user 1, on 16 tones: -62.5 to 437.5 ns" in cli("info", "r.h5").out


def test_a_user_that_leaks_into_another_is_named(cli):
    owner, loud = np.arange(32) % 2, wave(250, 40)
    record(cli, [np.where(owner, 0.1 * wave(20, 130) + 0.03 * loud, loud)] * 3, tone_users=owner)
    assert "user 1 has a weak path from the very direction of user 0" in cli("estimate", "r.h5").out


@pytest.mark.parametrize(("pool", "firsts"), [(8, [0, 8, 16]), (0, [0])])
def test_a_pool_has_its_first_number_one_amplitude_and_narrower_bars(cli, pool, firsts):
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((20, 1, 1)))
    record(cli, phases * wave(100, 70), noise_var=1.0)
    (alone,) = lines(cli("estimate", "r.h5", "--sweeps", 1, "--json", "-"))[0]["paths"]
    run = cli("estimate", "r.h5", "--pool", pool, "--json", "-", "--channel", "h.npz")
    (path,) = lines(run)[0]["paths"]
    assert [each["sweep"] for each in lines(run)] == firsts and len(np.load("h.npz")["channel"]) == len(firsts)
    assert abs(path["power_db"]) < 0.3 and f"20 sweeps with joint, in {len(firsts)} pool" in run.err
    assert alone["delay_std_ns"] / path["delay_std_ns"] == pytest.approx(np.sqrt(pool or 20), rel=0.15)
    assert [
        each["sweep"] for each in lines(cli("capture", "--source", "r.h5", "--pool", pool, "--json", "-"))
    ] == firsts


def test_faulty_and_excluded_antennas_are_named_once_and_in_each_line(cli):
    gains = np.ones((16, 1))
    gains[[3, 9]] = [[100], [-1]]
    record(cli, [gains * wave(100, 70)] * 4)
    run = cli("estimate", "r.h5", "--exclude", "9,11-12", "--json", "-")
    assert [(each["left_out"], len(each["paths"])) for each in lines(run)] == [([3, 9, 11, 12], 1)] * 4
    assert row(run.err, "Excluded") == "9, 11, 12" and row(run.err, "Left out").endswith("100% of the fits: 3")
    assert "has 0 to 15" in cli("estimate", "r.h5", "--exclude", 16, status=2).err
    assert "every selected antenna" in cli("estimate", "r.h5", "--exclude", "0-15", status=2).err


def test_the_summary_judges_the_channel_without_the_truth_and_not_when_quiet(cli, monkeypatch):
    true = wave(100, 70)
    record(cli, [true] * 3, noise_var=0.1)
    said_db = float(row(cli("estimate", "r.h5", "--channel", "h.npy").out, "Rebuilt channel").split()[2])
    assert said_db == pytest.approx(10 * np.log10(np.mean(abs(np.load("h.npy") - true) ** 2)), abs=5)
    monkeypatch.setattr("testbed.views.summary.held_out_nmse", None)
    cli("estimate", "r.h5", "--quiet")


def test_a_channel_that_the_paths_do_not_explain_is_judged_without_more_fits(cli, monkeypatch):
    record(cli, [wave(100, 70) + wave(200, 300)])
    monkeypatch.setattr("testbed.views.summary.held_out_nmse", None)
    assert row(cli("estimate", "r.h5", "--max-paths", 1).out, "Rebuilt channel").startswith("NMSE -3 dB or worse")


def test_the_noise_is_learned_from_earlier_sweeps_also_when_each_is_a_new_scene(cli):
    record(cli, [wave(100, 70)] * 5)
    arrays = dict(np.load("r.npz"))
    del arrays["noise_var"]
    np.savez("bare.npz", **arrays)
    cli("import", "bare.npz", "bare.h5")
    last = testbed.open("bare.h5").estimate(independent=True)[-1]
    assert last.estimate.snapshot.learned_noise_var == pytest.approx(NOISE_VAR, rel=0.1)


def test_typed_choices():
    assert parse_antennas("3,17, 40 - 42,17,") == (3, 17, 40, 41, 42) and parse_antennas("") == ()
    typed = ["5", "2:", "::3", "-4:-1", "0:9:2"]
    assert list(map(parse_slice, typed)) == list(np.s_[:5, 2:, ::3, -4:-1, 0:9:2])
    for parse, faults in (
        (parse_antennas, "-1 5-3 r0c1 1.5 0-99999999999"),
        (parse_slice, "-5 a 1-5 ::0 ::-1 1:2:3:4"),
    ):
        for fault in faults.split():
            with pytest.raises(InputError, match=r"--exclude|--sweeps"):
                parse(fault)
