"""Numbers the cycles of a run, so that a lost one leaves a gap, and names each gap."""

import logging
from collections.abc import Iterable, Iterator

from testbed.acquisition.timed.stream import HeardCycle, Stream

_MOST_NAMED = 20

logger = logging.getLogger(__name__)


class Numbering:
    def __init__(self) -> None:
        self.next_index = self.dropped = self._gaps = 0

    def number(self, cycles: Iterable[HeardCycle], stream: Stream) -> Iterator[tuple[int, HeardCycle]]:
        """The part of a cycle at either end of a stream is no loss. Lost samples are not there to be counted."""
        last = None
        for heard in cycles:
            passed = (heard.start - last.start) / heard.period - 1 if last else 0.0
            # Less than a cycle between two sound ones is what a loss has left of one.
            self.drop(max(1, round(passed)) * (abs(passed) > 0.01) if last else int(heard.start / heard.period - 0.01))
            yield self.take(), heard
            last = heard
        if last:
            self.drop(max(0, int((stream.length - last.start) / last.period - 1.5)))

    def take(self) -> int:
        self.next_index += 1
        return self.next_index - 1

    def drop(self, count: int, cause: str = "samples, the mark or the pilot were lost") -> None:
        if not count:
            return
        first, self._gaps = self.next_index, self._gaps + 1
        self.next_index, self.dropped = first + count, self.dropped + count
        if self._gaps <= _MOST_NAMED:
            which = f"sweep {first} is" if count == 1 else f"sweeps {first} to {first + count - 1} are"
            rest = "; any more show only as gaps in the sweeps' numbers" * (self._gaps == _MOST_NAMED)
            logger.warning("%s dropped: %s%s", which, cause, rest)
