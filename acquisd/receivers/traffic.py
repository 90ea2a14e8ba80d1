"""What flows on a line, judged from a sample of its bytes."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from acquisd.gnss.time import MILLISECOND_NS
from acquisd.receivers import COMPANIONS, MAKES
from acquisd.receivers.framing import scan
from acquisd.receivers.set_up import SetUp
from acquisd.receivers.stream import StreamDecoder

_HEAD_BYTES = 64
_WEATHER = "XDR"


@dataclass(frozen=True)
class Traffic:
    logs: frozenset[str] = frozenset()  # of observations
    others: frozenset[str] = frozenset()  # that no product needs; NMEA by its address
    other_bytes_s: float = 0
    signals: int = 0  # in the fullest epoch
    times_ms: tuple[int, ...] = ()

    def interval_ms(self) -> int:
        """The shortest step, to 10 ms, as a receiver's clock may jump. 0 if it is not known."""
        return round(int(min(np.diff(self.times_ms), default=0)), -1)

    def has_gaps(self) -> bool:
        return bool((np.diff(self.times_ms) > 1.5 * self.interval_ms()).any())

    def misses_grid(self, interval_ms: int, tolerance_ms: int) -> bool:
        off_ms = [(time_ms + tolerance_ms) % interval_ms for time_ms in self.times_ms]
        return len(off_ms) > 1 and min(off_ms) > 2 * tolerance_ms


def traffic_in(sample: bytes, duration_s: float, protocol: str, set_up: SetUp) -> Traffic:
    sizes = _bytes_by_message(sample, protocol, set_up)
    logs = frozenset(name for name in sizes if set_up.log_named(name))
    others = frozenset(
        name
        for name in sizes.keys() - logs
        if not (name.endswith(_WEATHER) or (name and set_up.is_needed(name)))
    )
    epochs = StreamDecoder(protocol).feed(sample, final=True).observations
    return Traffic(
        logs,
        others - {""},
        sum(sizes[name] for name in others) / duration_s,
        int(epochs.counts.max(initial=0)),
        tuple(sorted(set((epochs.time_ns // MILLISECOND_NS).tolist()))),
    )


def _bytes_by_message(sample: bytes, protocol: str, set_up: SetUp) -> Counter[str]:
    """What lies between the make's frames and NMEA's counts as a message without a name."""
    decoders = [decoder() for decoder in (*MAKES[protocol].decoders, *COMPANIONS)]
    found = scan(np.frombuffer(sample, np.uint8), decoders, final=True)
    sizes, first, last = Counter[str](), len(sample), 0
    for decoder, frames in zip(decoders, found.frames, strict=True):
        for start, end in zip(frames.starts.tolist(), frames.ends.tolist(), strict=True):
            head = sample[start : min(end, start + _HEAD_BYTES)]
            is_nmea = isinstance(decoder, COMPANIONS)
            sizes[head[1:6].decode() if is_nmea else set_up.name_of(head)] += end - start
            first, last = min(first, start), max(last, end)
    # The sample's ends may cut through observations.
    sizes[""] += max(last - first, 0) - sizes.total()
    return sizes
