"""What the page's server answers, and what it refuses."""

import base64
import json
import socket
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

from estimator import Array
from testbed import Header, Recorder, Sweep, load_rig, open_live
from testbed.recording import write_recording
from testbed.sweep import Flag
from testbed.viewer.feed import Moment, Run
from testbed.viewer.samples import samples_of
from tests.rigs import TESTBED, running


def request(address, path, method="GET", host=None):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=60)
    connection.request(method, path, headers={"Host": host} if host else {})
    answer = connection.getresponse()
    content = answer.read()
    connection.close()
    return answer.status, content


def state(address, wanted=None, query=""):
    found = json.loads(request(address, f"/frame{query}")[1])
    return found if wanted in (None, found["state"]) else None


def test_the_map_peaks_at_the_strongest_path(cli, serve, until):
    cli("capture", "a.h5", "--sweeps", 3, "--no-estimate")
    address = serve("a.h5")
    data = until(lambda: state(address, "finished", "?position=1"))["frame"]["panels"]["angles"]["data"]
    (image,), (left,), (width,) = (data["map"][key] for key in ("image", "x", "width"))
    shades = np.frombuffer(base64.b64decode(image["bytes"]), np.uint8).reshape(image["shape"])
    col = np.unravel_index(shades.argmax(), shades.shape)[1]
    assert left + (col + 0.5) * width / shades.shape[1] == pytest.approx(data["paths"]["x"][0], abs=0.5)
    assert state(address, query=f"?shown={state(address)['key']}")["frame"] is None


def test_it_waits_for_a_capture_follows_it_and_then_holds_every_sweep(serve, until):
    address = serve("a.h5")
    assert state(address, "waiting")
    with open_live(load_rig("pluto-4x4"), sweeps=30, seed=1) as live, Recorder("a.h5", live.header, 30) as recorder:
        for sweep in live:
            recorder.append(sweep)
            if sweep.index in (5, 20):
                until(lambda index=sweep.index: (found := state(address, "live")) and found["frame"]["sweep"] == index)
    assert until(lambda: state(address, "finished"))["count"] == 30


def test_a_sweep_that_cannot_be_estimated_still_shows_its_antennas(serve, until):
    header, values = Header(Array(2, 3, (0.05, 0.05)), np.arange(6), 3e9, "sim"), np.array([1, 1j, 0.01, np.nan, -1, 1])
    flags = np.array([[0, 0, 0, 0, 0, Flag.CLIPPED], [Flag.CLIPPED] * 6], np.uint8)
    write_recording("a.h5", header, [Sweep(n, n, 3e9, values, 0.01, flags[n]) for n in range(2)])
    address = serve("a.h5")
    first = until(lambda: state(address, "finished", "?position=0"))["frame"]
    assert first["setup"][2:] == ["1 clipped: r1c2", "1 dead or weak: r0c2", "1 left out: r1c0"]
    assert first["panels"]["levels"]["data"]["cells"]["value"] == pytest.approx([0, 0, -40, None, 0, 0], abs=1e-3)
    assert first["panels"]["phases"]["data"]["cells"]["value"][1] == pytest.approx(90)
    last = state(address)["frame"]
    assert (last["facts"], last["panels"].keys()) == ("not estimated", {"levels", "phases"})


def test_the_antennas_are_shown_on_the_chosen_users_tones(serve, until):
    tones = {"tone_offsets_hz": np.array([0, 1e6]), "tone_users": np.array([0, 1])}
    header, values = Header(Array(1, 3, (0.05, 0.05)), np.arange(3), 3e9, "sim", **tones), [[1, 1j], [1, 1j], [1, 0.1j]]
    write_recording("a.h5", header, [Sweep(0, 0, 3e9, np.array(values), 0.01)])
    address = serve("a.h5")
    panels = until(lambda: state(address, "finished", "?user=1"))["frame"]["panels"]
    assert panels["levels"]["data"]["cells"]["value"] == pytest.approx([0, 0, -20], abs=1e-3)
    assert panels["phases"]["data"]["cells"]["value"] == pytest.approx([90] * 3)


def test_the_headroom_and_spectrum_of_a_tone_at_a_quarter_of_full_scale():
    tone = 512 * np.exp(2j * np.pi * np.arange(512) / 16)
    raw = np.broadcast_to(np.stack([tone.real, tone.imag], axis=1).round().astype(np.int16), (3, 1, 512, 2))
    header = Header(Array(1, 3, (1, 1)), np.arange(3), 3e9, "sim", radio={"sample_rate_hz": 4e6})
    samples = samples_of(Sweep(0, 0, 3e9, np.ones(3), raw=raw), header)
    assert (samples.headroom_db[0], samples.levels_dbfs.max()) == pytest.approx((12.04, -12.04), abs=0.02)
    assert samples.offsets_hz[samples.levels_dbfs.argmax()] == 250e3


def test_a_long_capture_keeps_a_bounded_number_of_sweeps_in_order():
    run, sweep = (
        Run(Header(Array(1, 3, (1, 1)), np.arange(3), 3e9, "sim"), None, live=True),
        Sweep(0, 0, 3e9, np.ones(3)),
    )
    for index in range(5000):
        run.keep(Moment(replace(sweep, index=index), None))
    indices = [each.sweep.index for each in run.moments]
    assert (len(indices) <= 1001, indices[0], indices[-1], indices) == (True, 0, 4999, sorted(indices))


def test_it_is_read_only_and_answers_only_to_its_own_name(serve):
    address = serve("a.h5")
    port = urlsplit(address).port
    assert urlsplit(address).hostname == "127.0.0.1"
    hosts = (f"localhost:{port}", f"example.org:{port}", "localhost.example.org")
    assert [request(address, "/frame", host=host)[0] for host in hosts] == [200, 403, 403]
    assert [request(address, "/frame", method)[0] for method in ("POST", "PUT", "DELETE")] == [405] * 3
    assert [request(address, path)[0] for path in ("/a.h5", "/../feed.py", "/page.js")] == [404, 404, 200]


def test_what_cannot_be_served_is_named(cli, serve):
    Path("text.h5").write_text("notes")
    assert "not an HDF5 file" in cli("view", "text.h5", status=2).err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is in use" in cli("view", "a.h5", "--port", taken.getsockname()[1], status=2).err


@pytest.mark.parametrize(("pool", "lasts"), [(4, [3, 7, 9]), (0, [9])])
def test_the_slider_has_a_step_for_each_pool(cli, serve, until, pool, lasts):
    cli("capture", "a.h5", "--rig", "pluto-wideband-4x4", "--sweeps", 10, "--no-estimate")
    address = serve("a.h5", pool=pool, exclude=[5])
    count = until(lambda: state(address, "finished"))["count"]
    frames = [state(address, query=f"?position={position}")["frame"] for position in range(count)]
    assert [frame["sweep"] for frame in frames] == lasts
    assert all("delay ns" in each["headings"] and "1 left out: r1c1" in each["setup"] for each in frames)


@pytest.mark.slow
def test_a_capture_serves_its_own_page_which_ends_with_it(serve, until):
    flags = ["--rig", "pluto-4x4", "--sweeps", "0", "--no-estimate", "--quiet", "--max-paths", "1", "--note", "Süd"]
    with running(*TESTBED, "capture", "a.h5", "--view", *flags) as capture:
        address = capture.stderr.readline().split()[1]
        shown = until(lambda: state(address, "live"))
        assert (shown["note"], len(shown["frame"]["paths"])) == ("Süd", 1)

    def has_ended():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", urlsplit(address).port))

    until(has_ended)
