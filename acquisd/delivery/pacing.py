"""A destination's cap on bandwidth."""

import math
import time


class Pacer:
    def __init__(self, max_kbit_per_s: float | None) -> None:
        self.bytes_per_s = max_kbit_per_s * 1000 / 8 if max_kbit_per_s else math.inf
        self._last_block_s = -math.inf

    def block_bytes(self, largest: int) -> int:
        """At most a second's worth, so that bursts are short and no server takes us for idle."""
        return int(min(largest, self.bytes_per_s))

    def delay_s(self, size_bytes: int) -> float:
        """How long to wait before sending this block. Idle time earns one block, and no more."""
        now_s = time.monotonic()
        self._last_block_s = max(now_s, self._last_block_s + size_bytes / self.bytes_per_s)
        return self._last_block_s - now_s
