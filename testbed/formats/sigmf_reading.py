"""Reads a multi-channel SigMF recording: one channel for each antenna."""

import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from estimator import InputError
from estimator.arrays import ComplexArray, FloatArray, IntArray
from estimator.limits import MAX_ANTENNAS
from testbed.formats.hints import Hints
from testbed.formats.limits import MAX_METADATA_BYTES, MAX_SWEEPS, MAX_VALUES
from testbed.formats.measurement import PLACE_KEYS, Measurement
from testbed.formats.placing import Layout, first_repeat, locate
from testbed.formats.refusals import optional_module, refusing
from testbed.formats.sigmf_axes import place_from, positions_from
from testbed.formats.sigmf_writing import EXTENSION
from testbed.storage.files import check_input
from testbed.storage.text import read_text

_DAMAGE = (ValueError, TypeError, KeyError, IndexError, AttributeError, ArithmeticError, OSError)


def read_sigmf(path: Path, hints: Hints) -> Measurement:
    sigmf = optional_module("sigmf")
    with refusing("a SigMF recording", (sigmf.error.SigMFError, *_DAMAGE)), warnings.catch_warnings(action="ignore"):
        meta = orjson.loads(read_text(path.with_suffix(".sigmf-meta"), max_bytes=MAX_METADATA_BYTES))
        about, captures = meta["global"], meta.get("captures") or [{"core:sample_start": 0}]
        layout = _layout(about, captures[0], hints)
        check_input(data_path := path.with_suffix(".sigmf-data"))
        sample_bytes = sigmf.sigmffile.dtype_info(about["core:datatype"])["sample_size"] * len(layout.antennas)
        _check_samples(about, data_path.stat().st_size / sample_bytes, len(layout.antennas), hints.average)
        recording = sigmf.SigMFFile(metadata=meta, data_file=data_path)
        samples = np.reshape(recording.read_samples(), (-1, len(layout.antennas)))
        starts = np.array([each["core:sample_start"] for each in captures], np.int64) - about.get("core:offset", 0)
        values, segments = _sweeps(samples, np.maximum(starts, 0), hints.average)
        facts = {**layout.facts, **{key: column[segments] for key, column in _segment_facts(captures).items()}}
        if f"{EXTENSION}:noise_var" in about and hints.average == 1:
            facts["noise_var"] = np.array(about[f"{EXTENSION}:noise_var"], float)
    order = np.argsort(layout.antennas)
    return Measurement(layout.shape, layout.antennas[order], values[:, order], facts)


def _layout(about: Mapping[str, Any], capture: Mapping[str, Any], hints: Hints) -> Layout:
    """From our own fields, or else the spatial extension's geometry, or else row by row in the shape given."""
    channels = about.get("core:num_channels", 1)
    if not 2 <= channels <= MAX_ANTENNAS:
        raise InputError(
            f"core:num_channels is {channels}, but one channel for each antenna is needed, "
            f"from 2 up to the limit of {MAX_ANTENNAS:,}"
        )
    geometry = capture.get("spatial:element_geometry", ())
    by_flags = hints.shape is not None and math.prod(hints.shape) == channels
    if f"{EXTENSION}:antennas" in about:
        rows, cols = map(int, about[f"{EXTENSION}:shape"])
        numbers = {"antenna": np.array(about[f"{EXTENSION}:antennas"], float).reshape(channels)}
        found = locate(numbers, Hints(shape=hints.shape or (rows, cols), first_index=0))
        layout = Layout(found.shape, found.antennas, {"spacing_m": np.array(about[f"{EXTENSION}:spacing_m"], float)})
    elif len(geometry) == channels and all("point" in each for each in geometry):
        layout = locate(positions_from(geometry), hints)
    elif by_flags:
        layout = locate({"antenna": np.arange(float(channels))}, Hints(shape=hints.shape))
    else:
        raise InputError(
            f"it has no spatial:element_geometry; pass --shape ROWS COLS for its {channels} channels, row by row"
        )
    if repeat := first_repeat(layout.antennas):
        raise InputError(f"channels {repeat[0]} and {repeat[1]} are the same antenna; correct the geometry")
    return layout


def _check_samples(about: Mapping[str, Any], samples: float, channels: int, average: int) -> None:
    if not about["core:datatype"].startswith("c"):
        raise InputError(f"its core:datatype is {about['core:datatype']}, but complex samples are needed")
    if not samples.is_integer():
        raise InputError("its .sigmf-data file is cut short: it ends within a sample; copy it again")
    if samples * channels > MAX_VALUES:
        raise InputError(f"its samples are past the limit of {MAX_VALUES:,} values; split the recording")
    if samples / average > MAX_SWEEPS:
        raise InputError(f"{samples:,.0f} samples are past the limit of {MAX_SWEEPS:,} sweeps; pass --average N")


def _sweeps(samples: ComplexArray, starts: IntArray, average: int) -> tuple[ComplexArray, IntArray]:
    """[sweeps, channels], and each sweep's segment. No sweep reaches across two segments."""
    if (np.diff(starts) < 0).any():
        raise InputError("its captures are not in the order of core:sample_start; sort them")
    blocks = [
        each[: len(each) // average * average].reshape(-1, average, samples.shape[1])
        for each in np.split(samples, starts)[1:]
    ]
    values = np.concatenate([each[:, 0] if average == 1 else _coherent_mean(each) for each in blocks])
    if not len(values):
        raise InputError(f"no capture in it has the {average} samples of one sweep; lower --average")
    return values, np.repeat(np.arange(len(blocks)), [len(each) for each in blocks])


def _coherent_mean(blocks: ComplexArray) -> ComplexArray:
    """Correlate with the strongest channel, which takes out the signal's own phase and keeps the channels' levels.

    [sweeps, samples, channels] -> [sweeps, channels].
    """
    reference = blocks[:, :, np.nansum(abs(blocks) ** 2, axis=(0, 1)).argmax(), None]
    level = np.sqrt(np.mean(abs(reference) ** 2, axis=1))
    return np.mean(blocks * reference.conj(), axis=1) / np.where(level > 0, level, 1)


def _segment_facts(captures: Sequence[Mapping[str, Any]]) -> dict[str, FloatArray]:
    rows = [
        (each.get("core:frequency", math.nan), *place_from(each.get("spatial:emitter_bearing", {})))
        for each in captures
    ]
    columns = zip(("carrier_hz", *PLACE_KEYS), np.array(rows, float).T, strict=True)
    return {key: column for key, column in columns if not np.isnan(column).all()}
