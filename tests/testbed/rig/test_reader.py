import codecs
import tomllib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimator import InputError
from testbed.rig import load_rig, parse_rig
from testbed.rig.reader import PRESETS
from tests.rigs import as_toml, capture, rig_with

PLUTO = load_rig("pluto-4x4")
SERIAL = {"kind": "serial", "ports": 16, "device": "x"}


@pytest.mark.parametrize(
    ("name", "shape", "count"), [(None, (15, 155), 201), ("pluto-4x4", (4, 4), 16), ("fmcomms5-8x16", (8, 16), 128)]
)
def test_presets(name, shape, count):
    rig = load_rig(name)
    assert (rig.geometry.shape, len(rig.antennas)) == (shape, count)
    assert rig.geometry.spacing_m == pytest.approx([299_792_458 / rig.carrier_hz / 2] * 2)


def test_three_keys_make_a_rig():
    rig = parse_rig("carrier_hz = 2.4e9\narray = {rows = 1, cols = 1}", "small")
    assert capture(rig, 1)[0].values == pytest.approx([1], abs=0.3)


def test_init_writes_the_preset_and_replaces_nothing(cli, tmp_path):
    cli("init", "rig.toml", "--rig", "pluto-4x4")
    assert "--force" in cli("init", "rig.toml", status=2).err
    assert load_rig(tmp_path / "rig.toml").text == PLUTO.text
    assert "xl-28ghz" in cli("init", "other.toml", "--rig", "pluto", status=2).err


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_however_it_is_saved(tmp_path, encoding, line_end):
    path = tmp_path / "rig.toml"
    path.write_bytes(("# 5 µs, 10°\n" + PLUTO.text.replace("= 4", "=\xa04")).replace("\n", line_end).encode(encoding))
    assert load_rig(path).tables == PLUTO.tables


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"carier_hz": 1}, "carier_hz is an unknown key; did you mean carrier_hz"),
        ({"radio": {"gain": 1}}, "radio.gain is an unknown key"),
        ({"switch": [SERIAL | {"pins": [1]}]}, r"switch\[0\].pins is an unknown key"),
        ({"simulation": {"paths": [{"azimuth_deg": 190}]}}, r"simulation.paths\[0\].azimuth_deg is 190"),
        ({"array": {"rows": None}}, "array.rows is missing"),
        ({"array": {"rows": "4"}}, "array.rows is '4'"),
        ({"array": 4}, "array is 4, but should be a table"),
        ({"array": {"rows": 60_000, "cols": 60_000}}, "array.rows .* limit of 65,536"),
        ({"array": {"rows": 10**30}}, "array.rows is 1"),
        ({"carrier_hz": -2.4e9}, "carrier_hz is -"),
        ({"carrier_hz": float("nan")}, "carrier_hz is nan"),
        ({"carrier_hz": 2.4}, "carrier_hz is 2.4.*in hertz"),
        ({"array": {"spacing_m": [61, 61]}}, "spacing_m 61 .* in metres"),
        ({"array": {"spacing_m": [0.06, -0.06]}}, r"array.spacing_m\[1\] is -0.06"),
        ({"carrier_hz": 28e9}, "radio.lo_hz .* 28 GHz, but an AD9361 tunes .* IF"),
        ({"radio": {"sample_rate_hz": 40e6}}, "radio.sample_rate_hz is 4e"),
        ({"radio": {"lo_hz": 5e9, "rx_gain_db": 65}}, "radio.rx_gain_db is 65.* -10 to 62"),
        ({"radio": {"rx_gain_db": [1, 2, 3]}}, "radio.rx_gain_db has 3"),
        ({"radio": {"receivers": [2]}}, "radio.receivers has 2"),
        ({"radio": {"references": []}}, "radio.references .* not phase-coherent.* second receiver"),
        ({"radio": {"receivers": [0]}}, "twice.* second receiver"),
        ({"radio": {"model": "fmcomms5", "receivers": [1, 3]}}, r"not phase-coherent.* \[0, 2\]"),
        ({"wiring": {"settle_s": 1}}, "wiring.settle_s .* limit"),
        ({"pilot": {"offset_hz": 0}}, "pilot.offset_hz is 0.* DC"),
        ({"pilot": {"tx_gain_db": 3}}, "pilot.tx_gain_db is 3"),
        ({"selection": {"dead": [[4, 0]]}}, r"selection.dead has \[4, 0\], outside"),
        ({"selection": {"kind": "random"}}, "selection.count is missing"),
        ({"selection": {"kind": "cross", "extra": 10}}, "selection.extra is 10, but only 9"),
        ({"selection": {"kind": "list"}}, "no antenna"),
        ({"wiring": {"table": [[0, 0, 1, 0]]}}, r"wiring.table lacks .* \[0, 1\]"),
        ({"wiring": {"table": [[0, 0, 1, 0], [0, 1, 1, 0]]}}, "another antenna is on that port"),
        ({"wiring": {"table": [[0, 0, 1, 16]]}}, "lead to no antenna"),
        ({"wiring": {"table": [[0, 0, 0, 0]]}}, "not in radio.receivers"),
        ({"wiring": {"table": None}, "array": {"rows": 5}}, "needs 20 ports"),
        ({"switch": [{"kind": "gpo", "ports": 32}]}, r"switch\[0\].ports is 32"),
        ({"switch": [{"kind": "gpo", "ports": 4}] * 2}, r"switch\[1\].pins has a pin of another"),
        ({"switch": [{"kind": "gpio", "ports": 16, "lines": [1, 2]}]}, r"switch\[0\].lines has 2 lines"),
        ({"switch": [SERIAL, SERIAL | {"parent": "root"}]}, r"switch\[1\].parent is 'root'"),
        ({"switch": [SERIAL | {"ports": 65_536}] * 200}, "limit of 65,536 states"),
        ({"switch": [SERIAL | {"kind": "serail"}]}, "did you mean a built-in kind"),
        ({"simulation": {"random_paths": 32}}, "limit of 32 paths"),
    ],
)
def test_an_error_names_the_key(changes, message):
    with pytest.raises(InputError, match=f"^rig.toml: .*{message}"):
        rig_with(**changes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (PLUTO.text.replace('kind = "gpo"', 'kind = "gpi"').encode(), r"switch\[0\].kind is 'gpi'; choose from gpo"),
        (b"carrier_hz = 2,4e9", "line 1.*carrier_hz = 2,4e9"),
        (b"a = " + b"[" * 5000, "nested"),
        (b"a = " + b"9" * 5000, "not valid TOML"),
        (b"a." * 400_000 + b"a = 1", "dotted"),
        (b"x = {" + b"a." * 400_000 + b"a = 1}", "dotted"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\1\2\3", "not a text file"),
        (codecs.BOM_UTF16_LE + b"a\0b", "cut short"),
        (b"#" * 2**20 + b"\n", "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_broken_files(tmp_path, content, message):
    (tmp_path / "rig.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"rig.toml.*{message}"):
        load_rig(tmp_path / "rig.toml")


def places_in(value):
    """Every (container, key) of a tree of tables and lists."""
    for key in value if isinstance(value, dict) else range(min(len(value), 2)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places_in(value[key])


scalars = st.integers(-2, 20) | st.integers() | st.floats() | st.booleans() | st.sampled_from(["", "cross", "gpo"])
values = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("kind"), inner))


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(st.sampled_from(PRESETS[1:]), st.integers(0, 200), values)
def test_any_value_anywhere_is_refused_or_captures(preset, index, value):
    tables = tomllib.loads(load_rig(preset).text)
    places = list(places_in(tables))
    container, key = places[index % len(places)]
    container[key] = value
    try:
        rig = parse_rig(as_toml(tables), "rig.toml")
    except InputError as error:
        assert str(error).startswith("rig.toml: ") and "\n" not in str(error)
        return
    if rig.setup.block_samples < 2000:
        (sweep,) = capture(rig, 1)
        assert np.isfinite(sweep.values[sweep.flags == 0]).all()


@settings(max_examples=200)
@given(st.integers(0, len(PLUTO.text)), st.integers(0, 30), st.text(max_size=4))
def test_any_slip_of_the_keyboard_is_refused_or_read(start, length, typed):
    with suppress(InputError):
        rig = parse_rig(PLUTO.text[:start] + typed + PLUTO.text[start + length :], "rig.toml")
        assert parse_rig(rig.text, "again").tables == rig.tables
