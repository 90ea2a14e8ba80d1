"""How full the line is, how many epochs do not arrive, and how often a fault has come lately."""

from collections import deque
from collections.abc import Sequence

from acquisd.gnss.time import HOUR_NS
from acquisd.receivers.line_plan import BITS_PER_BYTE

SHORTEST_WINDOW_S, WINDOW_S = 5, 60
RECENT_STEPS = 12
RECENT_S = 600


class ByteRate:
    def __init__(self, window_s: float = WINDOW_S) -> None:
        self._window_s = window_s
        self._counts: deque[tuple[float, int]] = deque()

    def note(self, now_s: float, total_bytes: int) -> None:
        self._counts.append((now_s, total_bytes))
        while self._counts[0][0] < now_s - self._window_s:
            self._counts.popleft()

    def load(self, baud: int | None) -> float | None:
        """The share of the line's capacity that was used within the window."""
        if not (baud and self._counts):
            return None
        (first_s, first_bytes), (last_s, last_bytes) = self._counts[0], self._counts[-1]
        if last_s - first_s < SHORTEST_WINDOW_S:
            return None
        return round((last_bytes - first_bytes) * BITS_PER_BYTE / baud / (last_s - first_s), 3)


class LostEpochs:
    """Compares each step between two epochs with the recent pace."""

    def __init__(self) -> None:
        self.count = 0
        self._last_ns: int | None = None
        self._steps_ns: deque[int] = deque(maxlen=RECENT_STEPS)

    def note(self, times_ns: Sequence[int]) -> int:
        """Takes the next epochs, and returns the losses."""
        lost = 0
        for time_ns in times_ns:
            step_ns = 0 if self._last_ns is None else time_ns - self._last_ns
            self._last_ns = time_ns
            # A longer step is an outage or a change of date, and says nothing about the line.
            if 0 < step_ns < HOUR_NS:
                self._steps_ns.append(step_ns)
                lost += round(step_ns / min(self._steps_ns)) - 1
        self.count += lost
        return lost

    def pass_over(self, times_ns: Sequence[int]) -> None:
        """Takes epochs that may have come before."""
        if times_ns:
            self._last_ns = times_ns[-1]


class RecentCount:
    """How far a running total has risen in the last ten minutes."""

    def __init__(self, total: int | None = 0) -> None:
        """With None, the first total is only a starting point."""
        self._total = total
        self._rises: deque[tuple[float, int]] = deque()

    def note(self, now_s: float, total: int) -> int:
        # A total that falls has been started afresh.
        if self._total is not None and total > self._total:
            self._rises.append((now_s, total - self._total))
        self._total = total
        while self._rises and self._rises[0][0] < now_s - RECENT_S:
            self._rises.popleft()
        return sum(rise for _, rise in self._rises)
