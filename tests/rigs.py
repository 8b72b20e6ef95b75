"""Rigs for tests: presets with changes, their sweeps, and an emulator to reach through the real libiio."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from contextlib import contextmanager

import numpy as np
import pytest

from drivers.emulator.server import Emulator
from drivers.pyadi.connecting import load_library
from estimator import RunError, channel_of
from testbed.acquisition import open_live
from testbed.rig import load_rig, parse_rig

TESTBED = [sys.executable, "-c", "from testbed.cli import main; main()"]


def as_toml(tables):
    def inline(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {inline(each)}" for key, each in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(inline, value)) + "]"
        return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)

    return "".join(f"{key} = {inline(value)}\n" for key, value in tables.items())


def rig_with(preset="pluto-4x4", **changes):
    """A table's keys are merged into the preset's, where None removes one; anything else replaces."""
    tables = tomllib.loads(load_rig(preset).text)
    for name, change in changes.items():
        if isinstance(change, dict):
            change = {key: value for key, value in (tables.get(name, {}) | change).items() if value is not None}
        tables[name] = change
    return parse_rig(as_toml(tables), "rig.toml")


def capture(rig, sweeps=4, seed=1, **options):
    with open_live(rig, sweeps=sweeps, seed=seed, **options) as source:
        return list(source)


def true_values(rig, truth):
    def of(paths, tones=None):
        return channel_of(paths, rig.geometry, rig.carrier_hz, rig.antennas, tone_offsets_hz=tones)

    if rig.comb:
        channel = sum(of([path], rig.comb.offsets_hz) * (rig.comb.tone_users == path.user) for path in truth)
    else:
        channel = of(truth)
    return rig.beams.matrix @ channel if rig.beams else channel


def snr_db(rig, sweeps, truth=None):
    """Of the values against the truth: the sweeps' own, or else the given one."""
    true = np.array([true_values(rig, sweep.truth or truth) for sweep in sweeps])
    values = np.array([sweep.values for sweep in sweeps])
    if not rig.tables.radio.references:  # then the common phase is arbitrary
        values *= np.exp(-1j * np.angle(np.vecdot(true, values)))[:, None]
    errors = values - true
    return 10 * np.log10(np.mean(abs(true) ** 2) / np.mean(abs(errors) ** 2))


def need_iio(tool=None):
    """Skip without libiio, or the tool of libiio-utils. With XL_TESTBED_REQUIRE_IIO=1, fail."""
    give_up = pytest.fail if os.environ.get("XL_TESTBED_REQUIRE_IIO") == "1" else pytest.skip
    try:
        modules = load_library("the emulator")
    except RunError:
        give_up("libiio 0.x is not installed (Debian: libiio0)")
    if tool and not shutil.which(tool):
        give_up(f"{tool} is not installed (Debian: libiio-utils)")
    return modules


def emulating(rig, seed=1, **options):
    need_iio()
    return Emulator(rig.world(), rig.tables.switch, seed, **options)


def capture_from(emulator, rig, **options):
    return capture(rig, driver="iio", uri=emulator.uri, **options)


def is_silent_and_free(emulator):
    attributes = [item for device in emulator.board.devices.values() for item in device.attributes.items()]
    gains = {value for key, value in attributes if key[:2] == ("hardwaregain", "OUTPUT")}
    tones = {float(value) for key, value in attributes if key.name in ("scale", "raw")}
    if (phaser := emulator.board.phaser) and (phaser.sends or phaser.lo_runs):
        return False
    return gains == {"-89.750000 dB"} and tones == {0} and not emulator.daemon.buffers


@contextmanager
def running(*command):
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()
