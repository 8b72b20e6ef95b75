"""From stored samples of a timed switch to a recording, in flat memory."""

import math
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path

import numpy as np

from drivers.switches.settings import TimedSettings
from drivers.switches.timed import Cycle
from estimator import InputError, Place
from estimator.arrays import ComplexArray
from testbed.acquisition.demodulated import Demodulated, Doubts
from testbed.acquisition.timed.files import Capture, files_of, read_captures
from testbed.acquisition.timed.locking import MAX_CLOCK_ERROR
from testbed.acquisition.timed.numbering import Numbering
from testbed.acquisition.timed.packet_lines import read_packet_lines
from testbed.acquisition.timed.packets import demodulate_packets
from testbed.acquisition.timed.stream import NO_CYCLE, Stream, cycles_of
from testbed.recording.header import Part
from testbed.recording.layout import row_type_for
from testbed.recording.reserved import ReservedFile
from testbed.rig import Rig
from testbed.rig.timing import check_dwell
from testbed.storage.files import check_output, replacing
from testbed.sweep import Header, Sweep

_SWEEPS_AT_ONCE, _PACKETS_AT_ONCE = 1024, 64
_LAST_PACKETS, _BETTER_FRAMING = 5, 1.2  # by that factor in their median SNR; the right framing never fits worse


def import_stream(
    path: Path | str, output: Path | str, rig: Rig, place: Place | None = None, force: bool = False
) -> dict[str, str]:
    """Write a sweep for each cycle or packet, and return by topic how the file was understood."""
    path, output = Path(path), Path(output)
    switch = rig.tables.switch[0] if rig.tables.switch else None
    if rig.cycle is None or not isinstance(switch, TimedSettings):
        raise InputError(f'--rig reads the samples of a timed switch, but {rig.name} has none of kind = "timed"')
    check_output(output, force=force, inputs=[*files_of(path), Path(rig.name)])
    reading = _Reading(rig, switch, place)
    if rig.cycle.in_packets and path.suffix.lower() in (".csv", ".tsv", ".txt"):
        packets = read_packet_lines(path)
        most, sweeps = len(packets), reading.of_packets(packets, [None] * len(packets), math.inf)
    else:
        most, sweeps = reading.of_file(path, output)
    if (first := next(sweeps, None)) is None:
        raise InputError(f"{path} holds no whole cycle of the switch in {rig.name}. {NO_CYCLE}")
    radio = {"sample_rate_hz": reading.sample_rate_hz}
    header = Header(rig.geometry, rig.antennas, first.carrier_hz, "import", rig.text, radio)
    part, sweeps = Part(uuid.uuid4().hex, datetime.now(UTC).isoformat(timespec="seconds")), chain([first], sweeps)
    with (
        replacing(output) as scratch,
        closing(ReservedFile(scratch, header, part, row_type_for([first]), most)) as file,
    ):
        while batch := list(islice(sweeps, _SWEEPS_AT_ONCE)):
            file.fill(batch)
    counts = f"{file.filled:,} of {len(rig.antennas):,} antennas; {reading.numbering.dropped:,} dropped"
    return {"sweeps": counts, **reading.summary}


@dataclass
class _Reading:
    rig: Rig
    switch: TimedSettings
    place: Place | None
    numbering: Numbering = field(default_factory=Numbering)
    doubts: Doubts = field(default_factory=Doubts)
    summary: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.sample_rate_hz: float = self.rig.setup.sample_rate_hz

    def of_file(self, path: Path, output: Path) -> tuple[int, Iterator[Sweep]]:
        """The most sweeps that it can hold, and the sweeps."""
        captures, rate_hz = read_captures(path)
        check_output(output, force=True, inputs=[captures[0].path])
        assert self.rig.cycle is not None
        if not self.rig.cycle.in_packets:  # a packet's samples have no one rate
            self.sample_rate_hz = rate_hz or self.sample_rate_hz
        cycle = Cycle.of(self.switch, self.rig.tables.wiring.settle_s, self.sample_rate_hz)
        check_dwell(self.switch, cycle)
        total, part = sum(each.length for each in captures), captures[0].part
        kind = f"{8 * part.itemsize}-bit {'floats' if part.kind == 'f' else 'counts'}"
        self.summary["samples"] = f"{total:,} pairs of {kind} at {self.sample_rate_hz / 1e6:g} MS/s"
        if not cycle.in_packets:
            most = math.ceil(total / cycle.samples / (1 - 2 * MAX_CLOCK_ERROR)) + len(captures)
            return most, self._of_streams(captures, cycle)
        if len(captures) == 1 and not self.switch.packet_samples:
            raise InputError(f"{path} does not say where its packets end; set switch[0].packet_samples")
        if len(captures) == 1 and self.switch.packet_samples:
            self._check_framing(captures[0], self.switch.packet_samples)
        packets = _Packets(captures, self.switch.packet_samples)
        return len(packets), self.of_packets(packets, packets.frequencies_hz(), captures[0].clip_level)

    def _check_framing(self, capture: Capture, length: int) -> None:
        """Packets end to end have no mark. After a loss, the last ones fit better when cut from the file's end."""
        whole, rest = divmod(capture.length, length)
        if not (rest and (count := min(whole, _LAST_PACKETS))):
            return

        def snr(offset: int) -> float:
            packets = capture.read((whole - count) * length + offset, count * length).reshape(count, length)
            results = demodulate_packets(packets, self.rig, self.switch, math.inf)
            return float(np.median([each.reference_snr * (not each.flags.any()) for each in results]))

        if snr(rest) > _BETTER_FRAMING * snr(0):
            raise InputError(
                f"{capture.path} has lost samples, or its packets are not {length} long, so some would be read on the "
                "wrong antennas; check switch[0].packet_samples, or store each packet as a line or a SigMF capture"
            )

    def of_packets(
        self, packets: "Sequence[ComplexArray] | _Packets", frequencies_hz: Sequence[float | None], clip_level: float
    ) -> Iterator[Sweep]:
        """The file does not say when a packet came, so they are timed as if they followed each other."""
        each_packet = iter(packets)
        while batch := list(islice(each_packet, _PACKETS_AT_ONCE)):
            length = self.switch.packet_samples or Counter(map(len, batch)).most_common(1)[0][0]
            whole = [packet for packet in batch if len(packet) == length > 0]
            results = iter(demodulate_packets(np.array(whole), self.rig, self.switch, clip_level) if whole else ())
            for packet in batch:
                if not len(packet) == length > 0:
                    self.numbering.drop(1, f"the packet does not have {length} whole samples")
                    continue
                index = self.numbering.take()
                yield self._sweep(index, index * length * self.switch.dwell_s, frequencies_hz[index], next(results))

    def _of_streams(self, captures: Sequence[Capture], cycle: Cycle) -> Iterator[Sweep]:
        last, end = None, math.inf
        for capture in captures:
            stream = Stream(capture.read, capture.length, self.sample_rate_hz, capture.clip_level)
            after_a_loss, end = capture.first > end, capture.first + capture.length
            self.numbering.drop(int(after_a_loss))
            before, start_is_lost = self.numbering.next_index, after_a_loss and not cycle.is_marked
            last = last if start_is_lost else None
            cycles = cycles_of(stream, self.rig, cycle, last) if last or not start_is_lost else ()
            for index, heard in self.numbering.number(cycles, stream):
                last = heard
                time_s = (capture.first - captures[0].first + heard.start) / self.sample_rate_hz
                if "switch" not in self.summary:  # the last may rest on a single cycle
                    self.summary["switch"] = heard.clock(cycle)
                yield self._sweep(index, time_s, capture.frequency_hz, heard.result)
            if self.numbering.next_index == before and len(captures) > 1:
                self.numbering.drop(int(capture.length / cycle.samples))

    def _sweep(self, index: int, time_s: float, lo_hz: float | None, result: Demodulated) -> Sweep:
        carrier_hz = self.rig.carrier_hz
        is_elsewhere = lo_hz and abs(lo_hz - carrier_hz) > self.sample_rate_hz / 2
        if lo_hz and is_elsewhere and self.rig.tables.radio.lo_hz is None:
            self.rig.geometry.check_carrier(carrier_hz := lo_hz)
            self.doubts.tell(["The file was taken at another frequency than the rig's carrier_hz; the file's is used."])
        self.doubts.tell(result.doubts)
        self.summary["tone"] = f"{result.pilot_hz / 1e3:+.2f} kHz from the LO"
        return Sweep(index, time_s, carrier_hz, result.values, result.noise_var, result.flags, place=self.place)


class _Packets:
    """Each capture is a packet, or a lone one is cut into packets of `length`."""

    def __init__(self, captures: Sequence[Capture], length: int | None) -> None:
        self._captures, self._length = captures, length if len(captures) == 1 else None

    def __len__(self) -> int:
        return math.ceil(self._captures[0].length / self._length) if self._length else len(self._captures)

    def __iter__(self) -> Iterator[ComplexArray]:
        if self._length:
            return (self._captures[0].read(number * self._length, self._length) for number in range(len(self)))
        return (capture.read(0, capture.length) for capture in self._captures)

    def frequencies_hz(self) -> list[float | None]:
        return [capture.frequency_hz for capture in self._captures] * (len(self) if self._length else 1)
