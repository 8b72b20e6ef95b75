"""A rig's pilot for an outside transmitter: sent by a second radio, or written for a signal generator."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers import RadioSetup
from estimator import InputError
from estimator.arrays import ComplexArray
from testbed.rig import Rig
from testbed.storage.files import check_output, replacing

_FILE_PEAK = 0.5  # -6 dBFS, as the radio sends it: a generator's filters overshoot


def waveform_of(rig: Rig, user: int | None) -> ComplexArray:
    """One period as it should be on the air, with a peak of 1."""
    users = rig.tables.pilot.users
    if user is None and users > 1:
        raise InputError(f"{rig.name} has {users} users; say which one this is with --user 0 to {users - 1}")
    if not 0 <= (user or 0) < users:
        raise InputError(f"--user is {user}, but pilot.users is {users}; users count from 0")
    return rig.comb.waveform(user) if rig.comb else rig.setup.pilot_period()


def transmitter_setup(rig: Rig, user: int | None) -> RadioSetup:
    """For any AD936x, also a Pluto as it is sold. Behind a converter, it is taken to be like the receiver's."""
    waveform = waveform_of(rig, user)
    return replace(
        rig.setup,
        model="ad9361",
        rx_gain_db=(0.0,),
        transmitter=0,
        tx_gain_db=rig.tables.pilot.tx_gain_db,
        waveform=waveform.conj() if rig.tables.radio.inverted else waveform,
    )


def write_waveform(path: Path | str, rig: Rig, user: int | None = None, force: bool = False) -> None:
    """As SigMF: the description at `path`, and the samples beside it."""
    path = Path(path)
    if path.suffix != ".sigmf-meta":
        raise InputError(f"--output is {path}, but must end in .sigmf-meta")
    samples, data_path = _FILE_PEAK * waveform_of(rig, user), path.with_suffix(".sigmf-data")
    description = {
        "global": {
            "core:datatype": "cf32_le",
            "core:sample_rate": rig.setup.sample_rate_hz,
            "core:version": "1.2.0",
            "core:description": f"One period of the pilot of user {user or 0}. Repeat it with no gap.",
        },
        "captures": [{"core:sample_start": 0, "core:frequency": rig.carrier_hz}],
        "annotations": [],
    }
    for each in path, data_path:
        check_output(each, force=force, inputs=[Path(rig.name)])
    with replacing(path) as meta, replacing(data_path) as data:
        data.write_bytes(samples.astype(np.dtype("<c8")).tobytes())
        meta.write_text(json.dumps(description, indent=2) + "\n", "utf-8")
