"""Writes SigMF: one channel for each antenna or beam, and one sample for each sweep and tone."""

import hashlib
import math
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from estimator import Array
from testbed.formats.measurement import PLACE_KEYS, RIG_KEYS, Measurement, facts_to_json
from testbed.formats.sigmf.axes import bearing_of, geometry_of
from testbed.version import __version__

EXTENSION = "xl_testbed"  # for what SigMF has no field for


def write_sigmf(measurement: Measurement, meta_path: Path, data_path: Path) -> None:
    samples = np.moveaxis(measurement.values, 1, -1).astype("<c8").tobytes()
    facts, captures = measurement.facts, _captures(measurement)
    if "weights" not in facts:
        points = facts.get("positions_m")
        points = Array(*measurement.shape, facts["spacing_m"].tolist()).points() if points is None else points
        captures[0]["spatial:element_geometry"] = geometry_of(points[measurement.antennas])
    own = facts_to_json({key: facts[key] for key in (*RIG_KEYS, "noise_var") if key in facts})
    about = {
        "core:datatype": "cf32_le",
        "core:version": "1.2.0",
        "core:num_channels": len(measurement.antennas),
        "core:sha512": hashlib.sha512(samples).hexdigest(),
        "core:recorder": f"xl-testbed {__version__}",
        "core:description": "Channel snapshots: a channel is an antenna or a beam, and a sample is a sweep's tone.",
        "core:extensions": [{"name": name, "version": "1.0.0", "optional": True} for name in ("spatial", EXTENSION)],
        "spatial:num_elements": len(measurement.antennas),
        "spatial:channel_index": 0,
        f"{EXTENSION}:shape": measurement.shape,
        f"{EXTENSION}:antennas": measurement.antennas.tolist(),
        **{f"{EXTENSION}:{key}": each for key, each in own.items()},
    }
    data_path.write_bytes(samples)
    content = {"global": about, "captures": captures, "annotations": []}
    meta_path.write_bytes(orjson.dumps(content, option=orjson.OPT_INDENT_2))


def _captures(measurement: Measurement) -> list[dict[str, Any]]:
    """A new segment starts wherever the carrier or the place changes."""
    captures, previous = [], None
    rows = np.stack([measurement.per_sweep(key) for key in ("carrier_hz", *PLACE_KEYS)], axis=1).tolist()
    for sweep, (carrier_hz, *place) in enumerate(rows):
        segment = {"core:frequency": carrier_hz}
        if not math.isnan(place[0]):
            segment["spatial:emitter_bearing"] = bearing_of(*place)
        if segment != previous:
            captures.append({"core:sample_start": sweep * measurement.values[0, 0].size, **segment})
        previous = segment
    return captures
