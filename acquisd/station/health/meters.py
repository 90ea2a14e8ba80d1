"""How full the line is, how many epochs do not arrive, and how often a fault has come lately."""

from collections import deque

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
    """Compares the epochs that came with those that their time span holds at the recent pace."""

    def __init__(self) -> None:
        self.count = 0
        self._steps_ns: deque[int] = deque(maxlen=RECENT_STEPS)

    def note(self, epochs: int, span_ns: int, last_step_ns: int) -> int:
        """`span_ns` runs from the epoch before these to the last of them. Returns the losses."""
        lost = 0
        # A longer span is an outage or a change of date, and says nothing about the line.
        if self._steps_ns and epochs > 0 and 0 < span_ns < HOUR_NS:
            lost = max(round(span_ns / min(self._steps_ns)) - epochs, 0)
        if epochs > 0 and last_step_ns > 0:
            self._steps_ns.append(last_step_ns)
        self.count += lost
        return lost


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
