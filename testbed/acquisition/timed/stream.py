"""Works through a stream of any length, a stretch at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from drivers.switches.timed import Cycle
from estimator.arrays import BoolArray, ComplexArray, IntArray
from testbed.acquisition.demodulated import Demodulated
from testbed.acquisition.mirroring import mirror_doubts
from testbed.acquisition.timed.checking import LastSound, sound_cycles
from testbed.acquisition.timed.dwells import Dwells, Stretch, Timing
from testbed.acquisition.timed.locking import MAX_CLOCK_ERROR, lock, lock_by_likeness, refitted
from testbed.acquisition.timed.phase import anchor_of, followed, leftover_frequency
from testbed.rig import Rig
from testbed.sweep import Flag

NO_CYCLE = (
    "Check the pilot, the sample rate, and the switch's dwell_s and sequence. A dead antenna looks like the mark: "
    "write -1 in its place in the sequence, and put it in selection.dead. With no mark, the first cycle must be whole"
)
_LATE_PILOT = (
    "The pilot came on late, and the sequence has no mark. So the antennas are in order only if no samples were lost "
    "before then, and the switch kept exact time."
)
_STRETCH_SAMPLES = 2**19  # a few megabytes: with fewer, the time goes to Python; with more, to the memory
_PROBE_DWELLS, _PROBE_CYCLES = 128, 3  # the least that a lock is looked for in
_GROWTH = 4  # a timing that fits some cycles is good for this many times as many
_SAME_TONE_TURNS = 0.1  # in a dwell: a tone found again this near is the old one, which is known better
_PATIENCE, _LONGEST_SKIP = 4, 16  # after this many tries in vain, ever more cycles are passed over, up to the second


@dataclass(frozen=True, eq=False)
class Stream:
    """One receiver's samples with no known gap, as shares of full scale."""

    read: Callable[[int, int], ComplexArray]  # (first, count) -> complex64, fewer at the end
    length: int
    sample_rate_hz: float
    clip_level: float = math.inf


@dataclass(frozen=True, eq=False)
class HeardCycle:
    start: float  # samples from the start of the stream
    period: float  # samples
    result: Demodulated
    sound: LastSound  # what the cycles after a loss must be like

    def clock(self, cycle: Cycle) -> str:
        error = cycle.samples / self.period - 1
        return f"its clock is {abs(error) * 1e6:.0f} ppm {'slow' if error < 0 else 'fast'}"


def cycles_of(stream: Stream, rig: Rig, cycle: Cycle, before: HeardCycle | None = None) -> Iterator[HeardCycle]:
    """Each sound cycle. After a doubtful one, the mark is looked for afresh.

    A stream with no mark starts at a cycle's start, unless it goes on from the cycle `before`, after a loss.
    """
    follower, position, failures = _Follower(stream, rig, cycle, before), 0.0, 0
    while position + cycle.samples - cycle.dwell / 2 <= stream.length:
        if failures == _PATIENCE and cycle.is_marked:  # the noise or the scene may have changed for good
            follower = _Follower(stream, rig, cycle)
        if follower.probe(position):
            for heard in follower.follow():
                yield heard
                position, failures = heard.start + heard.period, 0
        # The first new try starts where the last cycle ended, in case only the timing had drifted.
        skip = min(2 ** max(failures - _PATIENCE, 0), _LONGEST_SKIP) if failures else 0
        position, failures = position + skip * follower.period / (1 + cycle.is_marked), failures + 1


class _Follower:
    def __init__(self, stream: Stream, rig: Rig, cycle: Cycle, before: HeardCycle | None = None) -> None:
        self._stream, self._rig, self._cycle = stream, rig, cycle
        self._probe_cycles = max(_PROBE_CYCLES, math.ceil(_PROBE_DWELLS / len(cycle.ports)))
        self._timing, self._frequency = Timing(0.0, cycle.dwell), 0.0
        self._last: LastSound | None = None
        self._most = 0  # cycles that the frequency has been found from at once
        self._doubts: tuple[str, ...] = ()
        if before:
            self._timing, self._last = Timing(0.0, before.period / len(cycle.ports)), before.sound
            self._frequency = before.result.pilot_hz / stream.sample_rate_hz

    @property
    def period(self) -> float:
        return self._timing.dwell * len(self._cycle.ports)

    def probe(self, position: float) -> bool:
        """Whether sound cycles are found at or soon after `position`."""
        cycle, by_likeness = self._cycle, self._last is not None and not self._cycle.is_marked
        first = max(0, round(position - 2 * cycle.dwell * by_likeness))
        samples = self._stream.read(first, math.ceil((self._probe_cycles + 1) * cycle.samples * (1 + MAX_CLOCK_ERROR)))
        if self._last and by_likeness:
            stretch = Stretch(samples, first, self._frequency)
            if not (timing := lock_by_likeness(stretch, self._timing.dwell, cycle, self._last)):
                return False
            self._timing = timing
        elif found := lock(samples, first, cycle):
            self._timing, rough = found
            if abs(rough - self._frequency) * cycle.kept > _SAME_TONE_TURNS or not self._last:
                self._frequency, self._most = rough, 0
        else:
            return False
        stretch = Stretch(samples, first, self._frequency)
        whole = stretch.cycles_from(self._timing, cycle)
        is_found = self._sound(stretch, whole) >= max(1, min(whole, _PROBE_CYCLES))  # one may look right by chance
        if not (is_found or position or cycle.is_marked or by_likeness):
            # Only the stream's start shows the order of the antennas, so what follows must be like its first cycle.
            self._timing = Timing(0.0, cycle.dwell)
            self._last = LastSound.of_opening(Dwells.of(stretch, self._timing, cycle, max(whole, 1)))
            self._doubts = () if self._last else (_LATE_PILOT,)
        return is_found

    def follow(self) -> Iterator[HeardCycle]:
        """From the cycle that `probe` found, up to the first doubtful one."""
        cycle, known = self._cycle, self._probe_cycles
        while True:
            first = max(0, math.floor(self._timing.start - cycle.dwell))
            samples = self._stream.read(first, max(_STRETCH_SAMPLES, math.ceil(2 * self._probe_cycles * self.period)))
            if len(samples) < cycle.samples - cycle.dwell:
                return
            stretch = Stretch(samples, first, self._frequency)
            count, whole = self._fit(stretch, known)
            if not count:
                return
            # The last cycle only lends its phase, and is measured again with the one after it.
            taken = count - (count == whole > 1 and stretch.end < self._stream.length)
            yield from self._measure(stretch, samples, count)[:taken]
            self._timing, known = Timing(self._timing.start + taken * self.period, self._timing.dwell), count

    def _fit(self, stretch: Stretch, known: int) -> tuple[int, int]:
        """Fit the timing to ever more cycles. Returns how many are sound, and how many the stretch holds."""
        while True:
            whole = stretch.cycles_from(self._timing, self._cycle)
            tried = min(_GROWTH * known, whole)
            known = self._sound(stretch, tried)
            if known >= _PROBE_CYCLES:
                self._timing = refitted(stretch, self._timing, self._cycle, known * len(self._cycle.ports))
            if known < tried or tried == whole:
                whole = stretch.cycles_from(self._timing, self._cycle)
                return self._sound(stretch, min(tried, whole)) if known else 0, whole

    def _sound(self, stretch: Stretch, count: int) -> int:
        if not count:
            return 0
        dwells = Dwells.of(stretch, self._timing, self._cycle, count)
        return sound_cycles(dwells, self._cycle, self.period, self._rig.wiring.states, self._last)

    def _measure(self, stretch: Stretch, samples: ComplexArray, count: int) -> list[HeardCycle]:
        rig, cycle, ports = self._rig, self._cycle, self._rig.wiring.states
        dwells = Dwells.of(stretch, self._timing, cycle, count)
        leftover = leftover_frequency(dwells, cycle, self.period, settled=count < self._most)
        self._most = max(self._most, count)
        self._frequency = (stretch.frequency + leftover + 0.5) % 1 - 0.5
        means, anchor = dwells.steadied(leftover), anchor_of(dwells, cycle, ports)
        self._last = LastSound.of(means, dwells.noise_var, self._last)
        visits = cycle.ports[:, None] == ports
        phases, phase_var = followed(means, dwells.starts, cycle, ports[anchor], dwells.noise_var)
        shares = visits / visits.sum(axis=0)
        values = (means * np.exp(-1j * phases)) @ shares
        noise_vars = np.mean((dwells.noise_var + abs(means) ** 2 * phase_var) @ shares**2, axis=1)
        flags = (Flag.CLIPPED * (self._clipped(samples, dwells.starts - stretch.first) @ visits)).astype(np.uint8)
        values = values.conj() if rig.tables.radio.inverted else values
        snr, pilot_hz = abs(values[:, [anchor]]) ** 2 / dwells.noise_var, self._frequency * self._stream.sample_rate_hz
        doubts, start, period = mirror_doubts(pilot_hz, rig) + self._doubts, self._timing.start, self.period
        return [
            HeardCycle(
                start + row * period,
                period,
                Demodulated(values[row], noise_var, flags[row], pilot_hz, means[row, :, None], snr[row], doubts),
                self._last,
            )
            for row, noise_var in enumerate(noise_vars.tolist())
        ]

    def _clipped(self, samples: ComplexArray, starts: IntArray) -> BoolArray:
        places = np.flatnonzero(abs(samples.view(np.float32)) >= self._stream.clip_level) // 2
        return np.searchsorted(places, starts + self._cycle.kept) > np.searchsorted(places, starts)
