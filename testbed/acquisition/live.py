"""Sweeps from a radio or the simulator, through faults."""

import logging
import secrets
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count, islice
from typing import Any

import numpy as np

from drivers.simulator.radio import Simulator
from drivers.switches.timed import Cycle
from estimator import ChannelPath, InputError, Place, RunError, channel_of
from estimator.arrays import ComplexArray
from testbed.acquisition.bench import Bench, Connection
from testbed.acquisition.demodulated import Demodulated, Doubts
from testbed.acquisition.demodulation import demodulate
from testbed.acquisition.schedule import shuffled_order
from testbed.acquisition.timed.numbering import Numbering
from testbed.acquisition.timed.stream import NO_CYCLE, cycles_of
from testbed.rig import Rig
from testbed.sweep import Flag, Header, Source, Sweep

_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.25, 8.0  # before a reconnection; it doubles each time
_MOST_EMPTY_BLOCKS = 50  # of a timed switch: some seconds with no pilot

logger = logging.getLogger(__name__)


@contextmanager
def open_live(
    rig: Rig,
    *,
    driver: str = "sim",
    uri: str | None = None,
    sweeps: int = 100,
    seed: int | None = None,
    snr_db: float | None = None,
    raw: bool = False,
    place: Place | None = None,
) -> Iterator[Source]:
    """A source of exactly `sweeps` whole sweeps, or endless for 0. Leaving silences the radio and frees it.

    `driver` is "sim", "iio", "soapy" or a plug-in's name. `place`, the main source's, is stored in each sweep, and the
    simulator puts its strongest path there.
    """
    if sweeps < 0:
        raise InputError(f"--sweeps is {sweeps}, but must be a count, or 0 to run until stopped")
    if raw and rig.cycle:
        raise InputError("--raw cannot keep a timed switch's stream; store it with the radio's own tool, and import it")
    bench = Bench(rig, Connection(driver, uri, secrets.randbits(32) if seed is None else seed, snr_db, place))
    try:
        yield _Live(bench, sweeps, raw)
    finally:
        bench.close()


class _Live:
    def __init__(self, bench: Bench, sweeps: int, raw: bool) -> None:
        self._bench, self._raw = bench, raw
        rig, connection = bench.rig, bench.connection
        self._rng = np.random.default_rng(connection.seed)
        self._failures = 0  # since the last whole sweep
        self._doubts = Doubts()
        bench.open()
        self._settings = bench.settings
        radio = self._settings | (
            self._chip_phase() if len(set(rig.tables.radio.references) & set(rig.wiring.references)) > 1 else {}
        )
        self.header = Header(
            rig.geometry,
            rig.antennas,
            rig.carrier_hz,
            connection.driver,
            rig.text,
            radio,
            connection.seed,
            tone_offsets_hz=rig.comb.offsets_hz if rig.comb else None,
            weights=beams.matrix if (beams := bench.beams) else None,
            tone_users=rig.comb.tone_users if rig.comb and rig.comb.users > 1 else None,
        )
        self._started_s: float | None = None
        self._sweeps = islice(
            self._stepped_by_itself(rig.cycle) if rig.cycle else self._stepped_by_host(), sweeps or None
        )

    def __iter__(self) -> Iterator[Sweep]:
        return self._sweeps

    def _stepped_by_host(self) -> Iterator[Sweep]:
        bench = self._bench
        for index in count():
            order, now_s = shuffled_order(bench.rig.wiring, self._rng), time.perf_counter()
            try:
                raw = bench.visit(order)
            except OSError as error:
                logger.warning("sweep %d is dropped, and leaves a gap: %s", index, error)
                self._reconnect(error)
                continue
            sweep = self._sweep(index, now_s, 0.0, demodulate(raw, order, bench.rig, bench.full_counts))
            yield replace(sweep, order=order, raw=raw if self._raw else None)

    def _stepped_by_itself(self, cycle: Cycle) -> Iterator[Sweep]:
        bench, numbering, empty = self._bench, Numbering(), 0
        while empty < _MOST_EMPTY_BLOCKS:
            now_s = time.perf_counter()
            try:
                stream = bench.stream()
            except OSError as error:
                numbering.drop(1, str(error))
                self._reconnect(error)
                continue
            if not (cycles := list(cycles_of(stream, bench.rig, cycle))):
                empty += 1
                continue
            numbering.drop(int(empty * stream.length / cycle.samples))
            empty = 0
            for index, heard in numbering.number(cycles, stream):
                yield self._sweep(index, now_s, heard.start / stream.sample_rate_hz, heard.result)
        raise RunError(f"no cycle of the switch was found in {empty} blocks in a row. {NO_CYCLE}")

    def _sweep(self, index: int, read_at_s: float, into_read_s: float, result: Demodulated) -> Sweep:
        bench, truth, self._failures = self._bench, None, 0
        if isinstance(bench.radio, Simulator):
            read_at_s, truth = bench.radio.time_s, bench.radio.truth
            truth = truth if bench.rig.tables.radio.references else _in_phase_with(result.values, truth, bench.rig)
        if self._started_s is None:
            self._started_s = read_at_s + into_read_s
        self._doubts.tell(result.doubts)
        time_s, place = read_at_s + into_read_s - self._started_s, bench.connection.place
        return Sweep(
            index, time_s, bench.rig.carrier_hz, result.values, result.noise_var, result.flags, None, place, truth
        )

    def _chip_phase(self) -> dict[str, Any]:
        """The phase of the second reference against the first, for the record: each sweep takes it out by itself."""
        rig = self._bench.rig
        order = shuffled_order(rig.wiring, self._rng)
        while True:
            try:
                result = demodulate(self._bench.visit(order), order, rig, self._bench.full_counts)
                break
            except OSError as error:
                self._reconnect(error)
        first, second = result.tones[:, np.unique(rig.wiring.references)].T
        heard = np.mean(result.flags & Flag.PILOT_LOST > 0) < 0.5
        return {"chip_phase_deg": float(np.angle(np.vdot(first, second), deg=True)) if heard else None}

    def _reconnect(self, cause: Exception) -> None:
        bench = self._bench
        name, allowed = bench.connection.uri or bench.connection.driver, bench.rig.tables.radio.reconnects
        traceback.clear_frames(cause.__traceback__)  # they hold the old connection, and USB allows only one
        bench.close()
        while self._failures < allowed:
            time.sleep(min(_FIRST_WAIT_S * 2**self._failures, _LONGEST_WAIT_S))
            self._failures += 1
            logger.info("Reconnecting to %s, attempt %d of %d.", name, self._failures, allowed)
            try:
                bench.open()
            except (OSError, RunError, InputError) as error:
                cause = error.with_traceback(None)
                bench.close()
                continue
            if changed := [key for key, value in self._settings.items() if bench.settings.get(key) != value]:
                raise RunError(f"{name} came back with another {' and '.join(changed)}; start a new capture")
            return
        raise RunError(f"lost the rig at {name}, and gave up after {allowed} attempts to reconnect: {cause}")


def _in_phase_with(values: ComplexArray, truth: tuple[ChannelPath, ...], rig: Rig) -> tuple[ChannelPath, ...]:
    """With no reference receiver, a sweep's common phase is arbitrary. The simulator's paths are given the same."""
    true = channel_of(truth, rig.geometry, rig.carrier_hz, rig.antennas)
    turn = np.exp(1j * np.angle(np.vdot(rig.beams.matrix @ true if rig.beams else true, np.nan_to_num(values))))
    return tuple(replace(path, gain=path.gain * complex(turn)) for path in truth)
