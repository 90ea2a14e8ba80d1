"""When a port may be left unread for a moment, so that one read takes many small pieces.

An adapter hands over sixty pieces a second, and waking for each would be most of the daemon's
work at 1 Hz.
"""

import math

from acquisd.receivers.line_plan import BITS_PER_BYTE

TTY_BUFFER_BYTES = 4096
# A rest fills a third of it at most, which leaves twice as long again for waking late.
REST_BYTES = TTY_BUFFER_BYTES // 3
# On a line too fast for the shortest, all of the buffer is needed for waking late.
SHORTEST_REST_S, LONGEST_REST_S = 0.05, 0.125
USUAL_BAUD = 115_200
# So much in the time of one rest shows a busy host, or a line that is faster than it says, as USB
# is. It is remembered for longer than the 30 s that may lie between epochs.
FLOOD_BYTES, WARY_S = 2 * REST_BYTES, 40.0
# A sender that waits for each piece to be read shows its speed only while we do not rest.
LONGEST_RUN_S = 0.8


class Rests:
    def __init__(self) -> None:
        self.are_allowed = False
        self._window_end_s = self._prompt_until_s = -math.inf
        self._window_bytes = 0
        self._run_began_s: float | None = None  # of rests, one after another

    def after_read(self, now_s: float, size_bytes: int, baud: int | None) -> float:
        """Seconds until the next read. With 0, it is made as soon as there are bytes."""
        bytes_s = (baud or USUAL_BAUD) / BITS_PER_BYTE
        rest_s = min(REST_BYTES / bytes_s, LONGEST_REST_S)
        if now_s >= self._window_end_s:
            self._window_end_s, self._window_bytes = now_s + rest_s, 0
        self._window_bytes += size_bytes
        began_s, self._run_began_s = self._run_began_s, None
        if self._window_bytes > FLOOD_BYTES:
            self._prompt_until_s = now_s + WARY_S
        elif began_s is not None:
            has_gone_quiet = size_bytes < rest_s * bytes_s / 2
            if has_gone_quiet or now_s > began_s + LONGEST_RUN_S:
                self._prompt_until_s = now_s + rest_s
        if not self.are_allowed or now_s < self._prompt_until_s or rest_s < SHORTEST_REST_S:
            return 0
        self._run_began_s = now_s if began_s is None else began_s
        return rest_s
