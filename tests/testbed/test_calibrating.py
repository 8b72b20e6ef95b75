"""`testbed calibrate`, and how a calibration meets a recording."""

import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from calib.calibration import Calibration
from estimator import Array, InputError, Place, make_method
from testbed.calibrating import calibrate, calibration_for, load_calibration, save_calibration
from testbed.formats.hints import Hints
from testbed.formats.registry import read_sweeps
from testbed.recording import write_recording
from testbed.sweep import Header, Sweep
from tests.calib.benches import RING, TONES_HZ, Bench, estimate
from tests.calib.worlds import ARRAY, CARRIER_HZ, World, mismatch_db

RADIO = {"model": "pluto", "serial": "A1", "lo_hz": 2.4e9, "sample_rate_hz": 4e6, "rx_gain_db": [30, 30], "uri": "ip:a"}
HEADER = Header(ARRAY, np.arange(ARRAY.size), CARRIER_HZ, "sim", radio=RADIO)
ARRAY_FLAGS = ("--shape", 6, 12, "--spacing-m", *ARRAY.spacing_m, "--carrier-hz", CARRIER_HZ)


def record(name, world, places, *, stated=True, header=HEADER):
    values = world.sweeps(places, repeats=2, noise_var=1e-4)
    known = [Place.from_degrees(*place) if stated else None for place in places for _ in range(2)]
    sweeps = [Sweep(n, n, header.carrier_hz, row, 1e-4, place=known[n]) for n, row in enumerate(values)]
    write_recording(Path(name), header, sweeps)
    return name


def write_ports(gains, folder="ports"):
    Path(folder).mkdir()
    for antenna, gain in enumerate(gains):
        lines = [f"{ghz} 0 0 {gain.real} {gain.imag} 0 0 0 0\n" for ghz in (27, 29)]
        Path(folder, f"port{antenna + 1}.s2p").write_text("# GHz S RI R 50\n" + "".join(lines))
    return folder


def gains_in(name="cal.h5"):
    return load_calibration(Path(name)).gains


@pytest.fixture
def stored(tmp_path):
    calibration = Calibration.from_gains("conducted", ARRAY, CARRIER_HZ, HEADER.antennas, World().errors)
    save_calibration(tmp_path / "cal.h5", replace(calibration, radio=RADIO))
    return tmp_path / "cal.h5"


def test_places_come_from_the_recordings(cli):
    world = World()
    world.errors[14] = 0
    inputs = [record(f"{n}.h5", world, world.places(2, 0.5)) for n in range(2)]
    report = cli("calibrate", *inputs, "--output", "cal.h5", "--plot", "cal.png").out
    assert mismatch_db(gains_in(), world.errors) < -42
    assert all(part in report for part in ("8 sweeps at 4 places", "held-out", "14 (row 1, col 2)", "serial A1"))
    assert Path("cal.png").read_bytes().startswith(b"\x89PNG")


def test_places_come_from_flags_once_or_for_each_recording(cli):
    world = World()
    inputs = [record(f"{azimuth}.h5", world, [(5, azimuth, 0.4)], stated=False) for azimuth in (70, 100)]
    calibrating = ("calibrate", *inputs, "--output", "cal.h5")
    assert "--elevation-deg and --azimuth-deg" in cli(*calibrating, status=2).err
    assert "90 is broadside" in cli(*calibrating, "--elevation-deg", 0, "--azimuth-deg", -20, status=2).err
    assert "3 places" in cli(*calibrating, "--elevation-deg", 0, *["--azimuth-deg", 9] * 3, status=2).err
    cli(*calibrating, "--elevation-deg", 5, "--azimuth-deg", 70, "--azimuth-deg", 100, "--range-m", 0.4)
    assert mismatch_db(gains_in(), world.errors) < -40


def test_conducted_alone_then_composed(cli):
    world, cables = World(), World(1).errors
    ports = write_ports(cables)
    assert "--rig" in cli("calibrate", ports, "--output", "cables.h5", status=2).err
    cli("calibrate", ports, "--output", "cables.h5", *ARRAY_FLAGS)
    assert mismatch_db(gains_in("cables.h5"), cables) < -100
    air = record("air.h5", world, world.places(1))
    for more in ([ports], ["--base", "cables.h5"]):
        assert "conducted + over the air" in cli("calibrate", air, *more, "--output", "cal.h5", "--force").out
        assert mismatch_db(gains_in(), world.errors) < -40
    cli("calibrate", ports, "--base", "cal.h5", "--output", "extended.h5")
    assert mismatch_db(gains_in("extended.h5"), world.errors * cables) < -40


def test_the_rig_gives_the_array_of_a_conducted_calibration(cli):
    cli("calibrate", write_ports(World().errors[:20]), "--first-index", 1, "--rig", "xl-28ghz", "--output", "cal.h5")
    calibration = load_calibration(Path("cal.h5"))
    assert (calibration.array.shape, calibration.antennas.tolist()) == ((15, 155), list(range(20)))


def test_one_carrier_is_picked_from_those_that_hop(cli):
    world = World()
    inputs = [record("a.h5", world, [(0, 90, np.inf)])]
    inputs.append(record("b.h5", World(1), [(0, 90, np.inf)], header=replace(HEADER, carrier_hz=30e9)))
    assert "hop from 28 to 30 GHz" in cli("calibrate", *inputs, "--output", "both.h5").err
    cli("calibrate", *inputs, "--output", "cal.h5", "--carrier-hz", 28e9)
    assert mismatch_db(gains_in(), world.errors) < -40
    assert "no sweep at" in cli("calibrate", *inputs, "--output", "no.h5", "--carrier-hz", 29e9, status=2).err


def test_the_radio_is_that_of_the_sweeps_at_the_picked_carrier(cli):
    world, other = World(), replace(HEADER, carrier_hz=30e9, radio=RADIO | {"lo_hz": 4.4e9})
    inputs = [record("a.h5", world, world.places(1), header=other), record("b.h5", world, world.places(1))]
    messages = cli("calibrate", *inputs, "--output", "cal.h5", "--carrier-hz", 28e9).err
    assert "a.h5 is passed over" in messages and "lo_hz" not in messages
    assert load_calibration(Path("cal.h5")).radio["lo_hz"] == 2.4e9


def test_ports_at_another_carrier_than_the_base_are_warned_of(cli, stored):
    extending = ("calibrate", write_ports(World(1).errors), "--base", stored, "--output", "new.h5", "--force")
    assert "warning" not in cli(*extending).err
    assert "carrier of 28 GHz, against 28.5 GHz" in cli(*extending, "--carrier-hz", 28.5e9).err


def test_a_flag_for_touchstone_files_does_not_seem_to_change_a_recording(cli):
    air = record("air.h5", World(), [(0, 90, np.inf)])
    messages = cli("calibrate", air, "--output", "cal.h5", "--spacing-m", 0.01, 0.01).err
    assert messages.count("has no effect") == 1 and "--spacing-m" in messages


def test_slips_are_refused_and_harm_no_file(cli, stored):
    world = World()
    air = record("air.h5", world, world.places(1))
    other = record("other.h5", world, world.places(1), header=replace(HEADER, array=Array(12, 6, ARRAY.spacing_m)))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for arguments, message in [
        ((air, "--output", stored), "--force"),
        ((air, "--output", air, "--force"), "also an input"),
        ((stored, "--output", "new.h5"), "is a calibration, but a recording"),
        ((air, "--base", air, "--output", "new.h5"), "is a recording, but a calibration"),
        ((air, other, "--output", "new.h5"), "another array"),
        ((air, Path(air).resolve(), "--output", "new.h5"), "given twice"),
        (("none.h5", "--output", "new.h5"), "does not exist"),
        ((air, "--output", "new.h5", "--plot", "map.bmp"), ".png"),
        ((air, "--output", "new.png", "--plot", "new.png"), "--plot and --output"),
    ]:
        assert message in cli("calibrate", *arguments, status=2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_named_calibration_goes_before_the_recordings_copy(stored, caplog):
    assert calibration_for(HEADER, None) is None
    assert calibration_for(replace(HEADER, calibration=stored.read_bytes()), None).kind == "conducted"
    assert calibration_for(replace(HEADER, calibration=b"damaged"), stored).kind == "conducted"
    assert calibration_for(replace(HEADER, radio={}), stored)
    assert calibration_for(replace(HEADER, radio=RADIO | {"uri": "ip:b", "lo_hz": 2399999998}), stored)
    assert not caplog.text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"carrier_hz": 28.1e9}, "carrier of 28 GHz, against 28.1 GHz"),
        ({"radio": RADIO | {"rx_gain_db": [30, 40]}}, "rx_gain_db [30, 30], against [30, 40]"),
        ({"radio": RADIO | {"serial": "B2"}}, "serial A1, against B2"),
    ],
)
def test_a_difference_is_named(stored, caplog, change, words):
    calibration_for(replace(HEADER, **change), stored)
    assert [words in each.message for each in caplog.records] == [True]


def test_antennas_not_covered_are_named_and_left_out(tmp_path, caplog):
    world, path = World(), tmp_path / "cal.h5"
    save_calibration(path, Calibration.from_gains("conducted", ARRAY, CARRIER_HZ, np.arange(70), world.errors[:70]))
    corrected = calibration_for(HEADER, path).apply(world.snapshot(world.errors))
    assert np.flatnonzero(np.isnan(corrected.values)).tolist() == [70, 71]
    assert "70 (row 5, col 10), 71 (row 5, col 11)" in caplog.text
    with pytest.raises(InputError, match="covers none"):
        calibration_for(replace(HEADER, antennas=np.array([70, 71])), path)


def _replace_dataset(name, make):
    def damage(file):
        del file[name]
        make(file, name)

    return damage


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda file: file.attrs.update(format_version=3), "newer"),
        (lambda file: file.attrs.update(rows=10**9), "past the limit"),
        (lambda file: file.attrs.update(rows=12, cols=6), "another array"),
        (lambda file: file.attrs.update(carrier_hz=28), "hertz"),
        (lambda file: file.attrs.pop("radio"), "damaged"),
        (_replace_dataset("antennas", lambda file, name: file.create_dataset(name, (10**12,), "i4")), "past the limit"),
        (_replace_dataset("antennas", lambda file, name: file.update({name: np.arange(72) + 1})), "within the array"),
        (_replace_dataset("gains", lambda file, name: file.update({name: np.full(72, np.nan)})), "not finite"),
        (_replace_dataset("gains", lambda file, name: file.update({name: h5py.ExternalLink("a.h5", name)})), "link"),
    ],
)
def test_a_faulty_calibration_file_is_refused(stored, damage, message):
    with h5py.File(stored, "r+") as file:
        damage(file)
    with pytest.raises(InputError, match=message):
        calibration_for(HEADER, stored)


@pytest.mark.parametrize(
    ("name", "table", "values", "message"),
    [
        ("calibration.h5", "coupling", np.eye(3), "has the shape"),
        ("calibration.h5", "coupling", np.full((12, 12), np.inf), "not finite"),
        ("calibration.h5", "positions_m", np.zeros((12, 3)), "coincide"),
        ("calibration.h5", "spectrum/tone_offsets_hz", np.zeros(8), "ascending"),
        ("calibration.h5", "spectrum", np.zeros(8), "is missing"),
        ("calibration.h5", "trust/far", 0.0, "out of its range"),
        ("calibration.h5", "trust/directions", np.zeros((0, 3)), "0 entries"),
        ("calibration-patterns.h5", "patterns/heights", np.zeros((8, 999)), "has the shape"),
        ("calibration-patterns.h5", "patterns/scale", h5py.ExternalLink("a.h5", "scale"), "link"),
    ],
)
def test_a_faulty_part_of_version_2_is_refused(tmp_path, name, table, values, message):
    path = shutil.copy(Path(__file__).parents[2] / "recordings/format-2" / name, tmp_path)
    with h5py.File(path, "r+") as file:
        del file[table]
        file[table] = values
    with pytest.raises(InputError, match=message):
        load_calibration(path)


def test_a_file_gets_version_2_only_where_it_needs_it(tmp_path):
    for version, bench in ((1, Bench()), (2, Bench(tones_hz=TONES_HZ)), (2, Bench(RING))):
        save_calibration(path := tmp_path / "cal.h5", bench.by_air(1))
        with h5py.File(path) as file:
            assert file.attrs["format_version"] == version


@pytest.mark.parametrize(
    ("made", "used", "words"),
    [(None, TONES_HZ, "one tone"), (TONES_HZ, 2 * TONES_HZ, "-70 to +70 MHz, against"), (TONES_HZ, TONES_HZ + 1e7, "")],
)
def test_tones_beyond_the_calibrated_band_are_warned_of(tmp_path, caplog, made, used, words):
    save_calibration(path := tmp_path / "cal.h5", Bench(ARRAY, made).by_air(1))
    caplog.clear()
    calibration_for(replace(HEADER, tone_offsets_hz=used), path)
    assert words in caplog.text and bool(caplog.text) == bool(words)


def test_ports_serve_free_antennas_but_no_richer_model(cli):
    world = World(array=RING)
    air = record("air.h5", world, world.places(1), header=Header(RING, np.arange(12), CARRIER_HZ, "sim"))
    assert "12 free antennas" in cli("calibrate", write_ports(world.errors), air, "--output", "cal.h5").out
    refused = cli("calibrate", "ports", "--base", "cal.h5", "--model", "coupling", "--output", "new.h5", status=2)
    assert "needs recordings over the air" in refused.err


def test_a_flipped_bit_in_the_gains_is_noticed(stored):
    image = bytearray(stored.read_bytes())
    image[image.index(gains_in(stored).tobytes()) + 100] ^= 1
    with pytest.raises(InputError, match="damaged"):
        calibration_for(replace(HEADER, calibration=bytes(image)), None)


@pytest.mark.slow
def test_a_measured_turntable_needs_patterns_and_takes_no_alias(measured):
    header, sweeps = read_sweeps(measured / "talon-turntable-60ghz/talon-turntable-60ghz.npz", Hints())
    calibration = calibrate([type("Source", (list,), {"header": header})(sweeps[142:305:2])])
    found = [estimate(calibration, sweep.snapshot(header)).paths[0] for sweep in sweeps[143:305:2]]
    errors = np.array([path.azimuth_rad for path in found]) - [sweep.place.azimuth_rad for sweep in sweeps[143:305:2]]
    assert calibration.model == "patterns"
    assert np.degrees(np.median(abs(errors))) < 0.2
    assert np.count_nonzero(np.degrees(abs(errors)) > 2) <= 1  # sweep 159 is unlike its neighbours: a poor fit


def test_a_measured_array_points_right_at_a_pose_that_it_was_not_calibrated_on(measured):
    header, sweeps = read_sweeps(measured / "planar-6x6-60ghz/poses.npz", Hints())
    others = type("Source", (list,), {"header": header})(sweeps[1:])
    calibration = calibrate([others])
    found = make_method().estimate(calibration.apply(sweeps[0].snapshot(header))).paths[0]
    assert np.degrees(found.angle_to(sweeps[0].place)) < 5
    assert calibration.quality.median_pointing_deg < 2.5
