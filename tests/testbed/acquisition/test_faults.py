import itertools
import os
import signal
import sys
import time
import weakref

import numpy as np
import pytest

from drivers.emulator.iiod import Faults
from estimator import RunError
from testbed.acquisition import open_live
from testbed.rig import load_rig
from tests.rigs import capture_from, emulating, is_silent_and_free, need_iio, rig_with, running, snr_db

PLUTO = load_rig("pluto-4x4")


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr("testbed.acquisition.live._FIRST_WAIT_S", 0)


@pytest.mark.parametrize(("faults", "word"), [(Faults(timeout_every=5), "timeout"), (Faults(short_every=2), "short")])
def test_a_bad_read_is_repeated(faults, word, caplog):
    with emulating(PLUTO, faults=faults) as emulator:
        sweeps = capture_from(emulator, PLUTO, sweeps=6)
    assert [sweep.index for sweep in sweeps] == list(range(6)) and word in caplog.text
    assert snr_db(PLUTO, sweeps, emulator.board.simulator.truth) > 28.5


def test_a_read_that_gets_no_answer_at_all_is_repeated(monkeypatch, caplog):
    monkeypatch.setattr("drivers.pyadi.radio._TIMEOUT_S", 1.0)
    with emulating(PLUTO) as emulator:
        reply, reads = emulator.daemon._reply, itertools.count()

        def swallow_one(words, *rest):
            return b"" if words[0] == "READBUF" and next(reads) == 20 else reply(words, *rest)

        monkeypatch.setattr(emulator.daemon, "_reply", swallow_one)
        assert [sweep.index for sweep in capture_from(emulator, PLUTO)] == [0, 1, 2, 3]
    assert "a timeout" in caplog.text


@pytest.mark.parametrize(
    ("preset", "every", "indices"),
    [("pluto-4x4", 20, [0, 2, 4, 6, 8, 10, 12]), ("fmcomms5-8x16", 150, [0, 2, 3, 5])],
)
def test_a_restarted_radio_is_set_up_again_and_the_gap_is_kept(preset, every, indices, caplog):
    rig = load_rig(preset)
    with emulating(rig, faults=Faults(disconnect_every=every)) as emulator:
        sweeps = capture_from(emulator, rig, sweeps=len(indices))
        assert is_silent_and_free(emulator)
    assert [sweep.index for sweep in sweeps] == indices and "sweep 1 is dropped" in caplog.text
    assert snr_db(rig, sweeps, emulator.board.simulator.truth) > rig.tables.simulation.snr_db - 1.5
    assert (np.diff([sweep.time_s for sweep in sweeps]) > 0).all()


@pytest.mark.parametrize("faults", [Faults(disconnect_every=3), Faults(timeout_every=1), Faults(short_every=1)])
def test_a_radio_that_never_finishes_a_sweep_is_given_up(faults):
    with emulating(PLUTO, faults=faults) as emulator:
        with pytest.raises(RunError, match=f"{emulator.uri}.* after 6 attempts"):
            capture_from(emulator, PLUTO)
        assert is_silent_and_free(emulator)


def test_a_radio_that_stays_away_ends_the_run_with_a_warning(caplog):
    with emulating(PLUTO) as emulator, open_live(PLUTO, driver="iio", uri=emulator.uri, sweeps=0) as source:
        next(iter(source))
        emulator.__exit__()
        with pytest.raises(RunError, match=r"after 6 attempts.*Connection refused"):
            list(source)
    assert caplog.text.count("could not silence") == 1


def test_another_radio_at_the_same_address_is_not_mixed_in():
    with emulating(PLUTO) as emulator, open_live(PLUTO, driver="iio", uri=emulator.uri, sweeps=3) as source:
        emulator.daemon._description = emulator.daemon._description.replace(b"simulated", b"different")
        emulator.hang_up()
        with pytest.raises(RunError, match="another serial"):
            list(source)


def test_the_transmitter_is_silenced_over_a_new_connection_if_the_old_is_gone():
    rig = rig_with(radio={"reconnects": 0})
    with emulating(rig) as emulator:
        with open_live(rig, driver="iio", uri=emulator.uri):
            assert not is_silent_and_free(emulator)
            emulator.hang_up()
        assert is_silent_and_free(emulator)


def test_a_connection_is_let_go_before_the_next_is_made(monkeypatch):
    _, iio = need_iio()
    living, counts, make = weakref.WeakSet(), [], iio.Context.__init__

    def counting(context, uri):
        counts.append(len(living))
        living.add(context)
        make(context, uri)

    monkeypatch.setattr(iio.Context, "__init__", counting)
    with emulating(PLUTO) as emulator, open_live(PLUTO, driver="iio", uri=emulator.uri, sweeps=2) as source:
        emulator.hang_up()
        list(source)
    assert counts == [0, 0, 0] and not living


def test_an_error_of_the_caller_silences_the_radio():
    with emulating(PLUTO) as emulator:
        with pytest.raises(ZeroDivisionError), open_live(PLUTO, driver="iio", uri=emulator.uri) as source:
            next(iter(source)).index / 0
        assert is_silent_and_free(emulator)


def test_ctrl_c_inside_a_read_and_again_while_closing(monkeypatch):
    def interrupting(method):
        return lambda *call: (os.kill(os.getpid(), signal.SIGINT), method(*call))[1]

    with emulating(PLUTO) as emulator:
        with pytest.raises(KeyboardInterrupt) as held, open_live(PLUTO, driver="iio", uri=emulator.uri) as source:
            next(iter(source))
            for name in "receive", "write":
                monkeypatch.setattr(emulator.board, name, interrupting(getattr(emulator.board, name)))
            list(source)  # the first comes with a read; each write that silences brings another
        assert held.traceback and is_silent_and_free(emulator)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_silences_the_radio_and_python_exits_whole(number):
    script = """
import gc, signal, sys
from testbed.acquisition import open_live
from testbed.rig import load_rig
for each in signal.SIGINT, signal.SIGTERM:
    signal.signal(each, signal.default_int_handler)
try:
    with open_live(load_rig("pluto-4x4"), driver="iio", uri=sys.argv[1], sweeps=0) as source:
        for sweep in source:
            print(sweep.index, flush=True)
except KeyboardInterrupt:
    gc.collect()
    sys.exit(130)
"""
    with emulating(PLUTO) as emulator, running(sys.executable, "-c", script, emulator.uri) as process:
        assert process.stdout.readline() == "0\n"
        time.sleep(0.02)
        process.send_signal(number)
        assert process.wait(30) == 130 and is_silent_and_free(emulator)
