import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from estimator import InputError
from testbed.acquisition.timed.importing import import_stream
from testbed.acquisition.timed.packet_lines import read_packet_lines
from testbed.acquisition.timed.packets import demodulate_packets
from testbed.recording import Recording
from testbed.sweep import Flag
from tests.testbed.acquisition.timed.streams import SHUFFLED, errors_of, samples_of, scene, timed_rig

STORED = {
    "cs8": lambda parts: np.rint(128 * parts).astype("i1"),
    "cu8": lambda parts: np.rint(127.5 + 128 * parts).astype("u1"),
    "cs16": lambda parts: np.rint(32768 * parts).astype("<i2"),
    "cf32": lambda parts: parts.astype("<f4"),
    "ci16_be": lambda parts: np.rint(32768 * parts).astype(">i2"),
    "cf64_le": lambda parts: parts.astype("<f8"),
}


def write(samples, kind, captures=({},), **about):
    stored = STORED[kind](np.ravel(samples).astype(np.complex64).view(np.float32))
    if "_" not in kind:
        stored.tofile(f"iq.{kind}")
        return f"iq.{kind}"
    stored.tofile("iq.sigmf-data")
    about = {f"core:{key}": value for key, value in ({"datatype": kind} | about).items()}
    listed = [{f"core:{key}": value for key, value in each.items()} for each in captures]
    Path("iq.sigmf-meta").write_text(json.dumps({"global": about, "captures": listed}))
    return "iq.sigmf-meta"


def imported(cli, name, rig, *flags, status=0):
    Path("rig.toml").write_text(rig.text)
    told = cli("import", name, "out.h5", "--rig", "rig.toml", "--force", *flags, status=status).err
    if status:
        return told
    with Recording(Path("out.h5")) as recording:
        return list(recording), told


@pytest.mark.parametrize("kind", STORED)
def test_every_type_of_sample_gives_shares_of_full_scale(cli, kind):
    rig, rng = timed_rig(), np.random.default_rng(0)
    samples = samples_of(rig, values := scene(rng), 20, rng, snr_db=20, ppm=500)
    sweeps, told = imported(cli, write(samples, kind), rig, "--elevation-deg", 0, "--azimuth-deg", 70)
    assert len(sweeps) == 19 and abs(errors_of([each.values for each in sweeps], values)).max() < 0.012
    assert np.diff([each.time_s for each in sweeps]) == pytest.approx(1.1e-3 / 1.0005, rel=1e-4)
    assert sweeps[0].place.azimuth_rad == pytest.approx(np.radians(70))
    assert "ppm fast" in told and "+281.0" in told


def test_the_files_own_rate_and_frequency_hold_and_each_capture_starts_afresh(cli):
    rig, rng = timed_rig(SHUFFLED, rate_hz=4e6), np.random.default_rng(1)
    values = scene(rng)
    parts = [samples_of(rig, values, 10.4, rng) for _ in range(2)]
    captures = [{"sample_start": 0, "frequency": 2.48e9}, {"sample_start": len(parts[0])}]
    name = write(np.concatenate(parts), "cf64_le", captures, sample_rate=4e6)
    sweeps, told = imported(cli, name, timed_rig(SHUFFLED))
    assert len(sweeps) == 20 and {each.carrier_hz for each in sweeps} == {2.48e9} and "another frequency" in told
    assert abs(errors_of([each.values for each in sweeps], values)).max() < 0.03


@pytest.mark.parametrize("sequence", [SHUFFLED, [-1, *SHUFFLED]])
@pytest.mark.parametrize("lost", [130, 4096])
def test_a_capture_that_follows_lost_samples_keeps_the_antennas_in_order(cli, sequence, lost):
    rig, rng = timed_rig(sequence), np.random.default_rng(1)
    samples = np.delete(samples_of(rig, values := scene(rng), 30, rng), slice(20_000, 20_000 + lost))
    captures = [{"sample_start": 0}, {"sample_start": 20_000, "global_index": 20_000 + lost}]
    sweeps, told = imported(cli, write(samples, "cf64_le", captures), rig)
    assert len(sweeps) >= 24 and "is dropped" in told
    assert abs(errors_of([each.values for each in sweeps], values)).max() < 0.04


def test_a_loss_is_named_and_leaves_a_gap_in_the_numbers(cli):
    rig, rng = timed_rig(), np.random.default_rng(2)
    samples = np.delete(samples_of(rig, scene(rng), 30.5, rng, start=0), slice(27_000, 27_300))
    samples[50_000] = np.nan
    sweeps, told = imported(cli, write(samples, "cf32"), rig)
    assert "sweep 12 is dropped" in told and [each.index for each in sweeps][10:14] == [10, 11, 13, 14]
    assert np.isfinite([each.values for each in sweeps]).all() and len(sweeps) >= 28


@pytest.mark.parametrize(
    ("name", "about", "flags", "message"),
    [
        ("iq.bin", {}, [], ".cs8, .cu8"),
        ("absent.cs8", {}, [], "absent.cs8"),
        ("iq.sigmf-meta", {"datatype": "rf32_le"}, [], "complex samples"),
        ("iq.sigmf-meta", {"num_channels": 2}, [], "2 channels"),
        ("iq.sigmf-meta", {"sample_rate": "fast"}, [], "core:sample_rate is 'fast'"),
        ("iq.sigmf-meta", {"sample_rate": 1e5}, [], "dwell_s"),
        ("iq.sigmf-data", {}, [], "no whole cycle"),
        ("iq.sigmf-meta", {}, ["--conjugate"], "--conjugate does not apply"),
    ],
)
def test_what_cannot_be_read_is_refused_and_leaves_no_file(cli, name, about, flags, message):
    write(np.zeros(30_000), "cf64_le", **about)
    assert message in " ".join(imported(cli, name, timed_rig(), *flags, status=2).split())
    assert not list(Path().glob("*out.h5*"))


def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rig, rng, peaks = timed_rig(dwell_s=500e-6), np.random.default_rng(3), []
    whole_turns = samples_of(rig, scene(rng), 40, rng, ppm=0, offset_hz=0)
    for repeats in 1, 8:
        write(np.tile(whole_turns, repeats), "cs8")
        tracemalloc.start()
        assert import_stream("iq.cs8", f"{repeats}.h5", rig)["sweeps"].startswith(f"{40 * repeats - 1} of")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def bluetooth(slot_s, values, count, rng, offset_hz=37e3, noise=0.02, tone_hz=250e3):
    """160 us: eight samples of the first antenna 1 us apart, and then one for each switch slot and sample slot."""
    slots = np.arange(1, int(148e-6 / (2 * slot_s) + 0.5) + 1)
    times_s, ports = np.r_[1e-6 * np.arange(8), 7e-6 + 2 * slot_s * slots], np.r_[np.zeros(8, int), slots % 16]
    turns = (tone_hz + offset_hz + rng.normal(0, 200, (count, 1))) * times_s + rng.random((count, 1))
    packets = values[np.take(SHUFFLED, ports)] * np.exp(2j * np.pi * turns)
    return packets + noise * (rng.normal(0, 0.5**0.5, (*packets.shape, 2)) @ [1, 1j])


def bluetooth_rig(slot_s, **switch):
    return timed_rig(SHUFFLED, 2 * slot_s, 0.5 / slot_s, 0, switch)


@pytest.mark.parametrize("slot_s", [1e-6, 2e-6])
@pytest.mark.parametrize("offset_hz", [37e3, -120e3])
@pytest.mark.parametrize("layout", ["captures", "bare", "lines"])
def test_bluetooth_packets_give_the_values_with_the_right_alias(cli, slot_s, offset_hz, layout):
    rng = np.random.default_rng(4)
    packets = bluetooth(slot_s, values := scene(rng), 100, rng, offset_hz, noise=0.04)
    if layout == "lines":
        np.savetxt(name := "iq.csv", packets.view(float), delimiter=",", header="Taken in the hall")
    else:
        starts = [{"sample_start": at} for at in range(0, packets.size, packets.shape[1])]
        name = write(packets, "cf32" if layout == "bare" else "ci16_be", starts)
    rig = bluetooth_rig(slot_s, **{"packet_samples": packets.shape[1]} if layout == "bare" else {})
    sweeps, _ = imported(cli, name, rig)
    errors = errors_of([each.values for each in sweeps], values)
    assert len(sweeps) == 100 and abs(errors.mean(axis=0)).max() < 0.01
    assert np.mean([each.noise_var for each in sweeps]) == pytest.approx(np.mean(abs(errors) ** 2), rel=0.2)


@pytest.mark.parametrize("lost", [1, 3, 20, 44])
def test_a_bare_file_of_packets_may_be_cut_short_but_a_loss_within_it_is_refused(cli, lost):
    rng, rig = np.random.default_rng(6), bluetooth_rig(2e-6, packet_samples=45)
    samples = bluetooth(2e-6, scene(rng), 30, rng).ravel()
    assert len(imported(cli, write(samples[:-lost], "cf32"), rig)[0]) == 29
    with pytest.raises(InputError, match="has lost samples"):
        import_stream(write(np.delete(samples, slice(500, 500 + lost)), "cf32"), "other.h5", rig)


def test_a_packet_with_no_revisit_counts_its_frequencys_error_as_noise():
    rng, rig = np.random.default_rng(7), bluetooth_rig(2e-6)
    packets = bluetooth(2e-6, values := scene(rng), 400, rng, noise=0.01)[:, :23]
    results = demodulate_packets(packets, rig, rig.tables.switch[0], np.inf)
    errors = errors_of([each.values for each in results], values)
    assert np.mean([each.noise_var for each in results]) == pytest.approx(np.mean(abs(errors) ** 2), rel=0.25)


def test_the_2m_phys_tone_is_not_taken_for_a_mirrored_one():
    rng, rig = np.random.default_rng(8), bluetooth_rig(2e-6)
    packets = bluetooth(2e-6, scene(rng), 4, rng, tone_hz=500e3)
    assert not demodulate_packets(packets, rig, rig.tables.switch[0], np.inf)[0].doubts


def test_packets_as_a_spreadsheet_saves_them(tmp_path):
    (path := tmp_path / "iq.csv").write_text(
        "time;Q0;I0;Q1;I1;note\r\n7;1,5;\u22122;3;4;fine\r\n8;1;n/a;3;4;\r\n\r\n", "utf-8-sig"
    )
    assert [each.tolist() for each in read_packet_lines(path)] == [[-2 + 1.5j, 4 + 3j], []]


@pytest.mark.parametrize("line", ['226,-238,"1,153",189', "226;-238;1.153;189"])
def test_counts_with_thousands_marks_are_refused(tmp_path, line):
    (path := tmp_path / "iq.csv").write_text(line)
    with pytest.raises(InputError, match="may set off thousands"):
        read_packet_lines(path)


def test_quoted_decimal_commas_stay_in_their_cells(tmp_path):
    (path := tmp_path / "iq.csv").write_text('"1,153","0,5",3,4')
    assert read_packet_lines(path)[0].tolist() == [1.153 + 0.5j, 3 + 4j]


def test_a_short_an_empty_and_a_mirrored_packet_are_told(cli):
    rng = np.random.default_rng(5)
    lines = list(bluetooth(2e-6, scene(rng), 6, rng, tone_hz=-250e3).view(float))
    lines[2], lines[4] = lines[2][:-2], rng.normal(0, 0.1, 90)
    Path("iq.txt").write_text("\n".join(" ".join(map(str, line)) for line in lines))
    sweeps, told = imported(cli, "iq.txt", bluetooth_rig(2e-6))
    assert [each.index for each in sweeps] == [0, 1, 3, 4, 5] and "sweep 2 is dropped" in told
    assert [bool(each.flags[0] & Flag.PILOT_LOST) for each in sweeps] == [False, False, False, True, False]
    assert "radio.inverted = true" in " ".join(told.split())
