"""Free antennas, tones, users and beams, through import and export."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from estimator import InputError
from testbed.formats.hints import Hints
from testbed.formats.registry import read_file, read_sweeps, write_sweeps
from testbed.sweep import Header

TURNS = np.arange(5) * 2 * np.pi / 5
RING = 0.05 * np.stack([np.cos(TURNS), np.sin(TURNS), np.zeros(5)], axis=1)
TONES = np.array([1e6 / 3, -2e6, 0, 5e6])


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@dataclass
class Run:
    header: Header
    sweeps: list

    def __iter__(self):
        return iter(self.sweeps)


def gaussian(*shape):
    return (np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)


def exchange(free, tones, beams):
    shape = (5,) if free else (2, 3)
    keys = {"carrier_hz": 2.45e9, "elevation_deg": 10, "azimuth_deg": np.array([30, 250 if free else 110])}
    keys |= {"positions_m": RING} if free else {"spacing_m": [0.06, 0.05]}
    keys |= {"weights": gaussian(7, *shape)} if beams else {}
    keys |= {"tone_offsets_hz": TONES, "tone_users": [0, 1, 0, 1]} if tones else {}
    snapshots = gaussian(2, *((7,) if beams else shape), *TONES.shape * tones)
    snapshots[:, -1] = snapshots.reshape(-1)[1] = np.nan
    return keys | {"snapshots": snapshots}


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".csv", ".sigmf-meta"])
@pytest.mark.parametrize("case", list(np.ndindex(2, 2, 2))[1:], ids=str)
def test_every_combination_comes_back_through_every_format(case, suffix):
    np.savez("in.npz", **(keys := exchange(*case)))
    write_sweeps(f"a{suffix}", Run(*read_sweeps("in.npz", Hints())), force=False, inputs=[])
    write_sweeps("out.npz", Run(*read_sweeps(f"a{suffix}", Hints())), force=False, inputs=[])
    back = dict(np.load("out.npz"))
    assert back.keys() == keys.keys()
    for key, value in keys.items():
        np.testing.assert_allclose(back[key], value, 1e-7, 1e-12, strict=False, err_msg=key)


def test_a_reading_stays_the_sum_of_weights_times_channel_under_conjugation():
    weights, channel = gaussian(7, 6), gaussian(6)
    np.savez("a.npz", snapshots=weights @ channel, weights=weights, carrier_hz=2.45e9, spacing_m=[0.06, 0.06])
    header, (sweep,) = read_sweeps("a.npz", Hints(shape=(2, 3), conjugate=True))
    np.testing.assert_allclose(header.weights @ channel.conj(), sweep.values, 1e-5)
    assert header.array.shape == (2, 3)


@pytest.mark.parametrize(
    ("case", "change", "message"),
    [
        ((1, 0, 0), {"positions_m": RING[:4]}, "positions_m has 4 antennas, but snapshots has the shape"),
        ((1, 0, 0), {"positions_m": RING.T}, r"must be \[antennas, 3\]"),
        ((1, 0, 0), {"positions_m": RING[[0, 1, 2, 3, 1]]}, "1 and 4 coincide"),
        ((1, 0, 0), {"spacing_m": [0.06, 0.06]}, "not both"),
        ((1, 0, 0), {"positions_m": RING * [1, 0, 0] + np.outer(TURNS, [0, 0, 0.05])}, "0 to 180"),
        ((0, 1, 0), {"tone_offsets_hz": TONES[:3]}, "has 3 tones"),
        ((0, 1, 0), {"tone_offsets_hz": TONES[[0, 1, 2, 1]]}, "repeats the tone"),
        ((0, 1, 0), {"tone_offsets_hz": np.arange(1e5)}, "past the limit"),
        ((0, 1, 0), {"tone_users": [0, 1, 0]}, "3 entries for 4"),
        ((0, 1, 0), {"tone_users": [0, 1, 0.5, -1]}, "whole number"),
        ((0, 0, 0), {"tone_users": [0]}, "no tone_offsets_hz"),
        ((0, 0, 1), {"weights": gaussian(6, 2, 3)}, "weights has 6 beams"),
        ((0, 0, 1), {"weights": np.zeros((7, 2, 3))}, "rank 0"),
        ((1, 0, 1), {"weights": gaussian(7, 4)}, r"must be \[beams, 5\]"),
        ((0, 0, 1), {"weights": np.ones((5000, 2, 3)), "snapshots": gaussian(2, 5000)}, "past the limit"),
    ],
)
def test_what_does_not_fit_is_named(case, change, message):
    np.savez("a.npz", **exchange(*case) | change)
    with pytest.raises(InputError, match=message):
        read_sweeps("a.npz", Hints())


def write_table(titles, rows):
    Path("a.csv").write_text("\n".join([titles, *(",".join(map(str, row)) for row in rows)]))
    return "a.csv"


def test_a_scan_on_no_grid_becomes_positions_even_if_it_wanders():
    values, wander = gaussian(2, 5), 2e-5 * gaussian(2, 5, 3).real
    rows = [(sweep, *1e3 * (RING[n] + 1 + wander[sweep, n]), values[sweep, n]) for sweep, n in np.ndindex(2, 5)]
    found = read_file(write_table("sweep,x_mm,y_mm,z_mm,value", rows), Hints(2.45e9))
    np.testing.assert_allclose(found.header.array.points(), RING, atol=1e-4)
    np.testing.assert_allclose([each.values for each in found.sweeps], values, 1e-6)
    assert found.summary["positions"].startswith("on no grid")


def test_a_level_grid_may_be_a_scanners_upright_one(caplog):
    read_sweeps(write_table("x,y,value", [(x, y, 1j) for x in (0, 0.06) for y in (0, 0.06)]), Hints(2.45e9))
    assert "z=Y" in caplog.text


def write_sigmf(samples, captures):
    samples.tofile("a.sigmf-data")
    captures[0]["spatial:element_geometry"] = [{"point": [y, -x, z]} for x, y, z in RING.tolist()]
    about = {"core:datatype": "cf32_le", "core:num_channels": 5}
    Path("a.sigmf-meta").write_text(json.dumps({"global": about, "captures": captures}))
    return "a.sigmf-meta"


def test_a_sigmf_ring_keeps_a_source_behind_it():
    file = write_sigmf(gaussian(1, 5), [{"core:frequency": 2.45e9, "spatial:emitter_bearing": {"azimuth": 170}}])
    header, (sweep,) = read_sweeps(file, Hints())
    np.testing.assert_allclose(header.array.points(), RING, atol=1e-12)
    assert np.degrees(sweep.place.azimuth_rad) == pytest.approx(280)


def test_frequencies_become_tones():
    values, band = gaussian(2, 5, 3), [2.5e9, 2.4e9, 2.42e9]
    rows = [(s, band[f] + s, n, values[s, n, f]) for s, n, f in np.ndindex(values.shape)]
    hops = [{"core:sample_start": n, "core:frequency": band[n % 3]} for n in range(6)]
    np.savez("a.npz", snapshots=values.swapaxes(1, 2).reshape(6, 5), carrier_hz=band * 2, positions_m=RING)
    Path("scan").mkdir()
    for n in range(5):
        lines = [f"{hz} {value.real} {value.imag}" for hz, value in zip(band, values[0, n], strict=True)]
        Path(f"scan/r0_c{n}.s1p").write_text("\n".join(["# Hz RI", *lines]))
    line = Hints(spacing_m=("lambda/2", "lambda/2"), tones=True)
    for file, hints, count in [
        (write_table("sweep,freq,col,value", rows), line, 2),
        (write_sigmf(values.swapaxes(1, 2).copy(), hops), Hints(tones=True), 2),
        ("a.npz", Hints(tones=True), 2),
        ("scan", line, 1),
    ]:
        header, sweeps = read_sweeps(file, hints)
        assert (header.carrier_hz, header.tone_offsets_hz.tolist()) == (2.45e9, [-5e7, -3e7, 5e7])
        np.testing.assert_allclose([each.values for each in sweeps], values[:count, :, [1, 2, 0]], 1e-6)
    header, _ = read_sweeps("scan", Hints(2.4e9, (0.06, 0.06), tones=True))
    assert header.tone_offsets_hz.tolist() == [0, 2e7, 1e8]


@pytest.mark.parametrize(("band", "message"), [([2e9] * 3, "several frequencies"), ([2e9, 3e9, 2e9], "repeats")])
def test_frequencies_that_make_no_tones(band, message):
    np.savez("a.npz", snapshots=gaussian(3, 5), carrier_hz=band, positions_m=RING)
    with pytest.raises(InputError, match=message):
        read_sweeps("a.npz", Hints(tones=True))


@pytest.mark.parametrize(("name", "shape"), [("kuleuven-track", (8, 100)), ("talon-turntable-60ghz", (32,))])
def test_the_public_measurements_import_whole(measured, name, shape):
    header, sweeps = read_sweeps(measured / name / f"{name}.npz", Hints())
    assert (header.values_shape, all(each.place for each in sweeps)) == (shape, True)
