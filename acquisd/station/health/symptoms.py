"""Turns counts of what the stream has lost into words.

A few losses are normal, and are only noted as skipped. More are a warning.
"""

from dataclasses import dataclass, field

from acquisd.gnss.observations import HALF_CYCLE, Observations
from acquisd.gnss.time import MINUTE_NS
from acquisd.station.health.meters import RECENT_S, RecentCount
from acquisd.station.recording.archiver import Archiver

MANY = 5  # in ten minutes
# Each rising satellite has a minute or so of it.
LASTING_HALF_CYCLE_NS = 5 * MINUTE_NS
MANY_SATELLITES = 4
# Answers to the set-up come once or twice, and are not worth a word.
MANY_MESSAGES = 10
_ACKNOWLEDGEMENTS = ("UBX 0500", "UBX 0501")
TYPES_SHOWN = 5


@dataclass
class Notes:
    warnings: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    def add(self, text: str, *, is_warning: bool) -> None:
        (self.warnings if is_warning else self.skipped).append(text)


class Symptoms:
    def __init__(self) -> None:
        self._damaged = RecentCount()
        # These two totals come out of the checkpoint, and may be years old.
        self._repeated, self._wild = RecentCount(None), RecentCount(None)
        self._unresolved_since_ns: dict[int, int] = {}
        self._half_cycles, self._half_cycles_s = 0, -float("inf")

    def of(self, archiver: Archiver, now_s: float) -> Notes:
        notes, timeline = Notes(), archiver.state.timeline
        if count := self._damaged.note(now_s, archiver.decoder.damaged_frames):
            cure = "Check the cable, its plugs and the baud rate."
            cure = cure if count >= MANY else "So few do no harm."
            text = f"Damaged frames dropped in the last ten minutes: {count}. {cure}"
            notes.add(text, is_warning=count >= MANY)
        if count := self._repeated.note(now_s, timeline.repeated_epochs):
            cure = "Check that the receiver sends its observations in one message type only."
            cure = cure if count >= MANY else "So few do no harm."
            text = f"Repeated or late epochs dropped in the last ten minutes: {count}. {cure}"
            notes.add(text, is_warning=count >= MANY)
        if count := self._wild.note(now_s, timeline.wild_epochs):
            notes.add(
                f"Epochs with a wild date dropped in the last ten minutes: {count}. That is usual "
                "just after the receiver starts. If it lasts, check the antenna, and restart the "
                "receiver.",
                is_warning=count >= MANY,
            )
        if count := self._lasting_half_cycles(archiver.state.last_epoch, now_s):
            notes.add(
                f"Satellites whose half cycle has stayed unresolved for five minutes: {count}. "
                "Those phases are flagged in RINEX and left out of TEC. If there are many, check "
                "the antenna and look for interference.",
                is_warning=count >= MANY_SATELLITES,
            )
        notes.skipped += _unused(dict(archiver.decoder.unused_messages))
        return notes

    def _lasting_half_cycles(self, epoch: Observations, now_s: float) -> int:
        """The most in the last ten minutes, so that the note does not come and go."""
        if len(epoch):
            time_ns, since_ns = int(epoch.time_ns[0]), self._unresolved_since_ns
            satellites = epoch.satellite[epoch.flags & HALF_CYCLE != 0].tolist()
            since_ns = self._unresolved_since_ns = {s: since_ns.get(s, time_ns) for s in satellites}
            count = sum(time_ns - ns >= LASTING_HALF_CYCLE_NS for ns in since_ns.values())
            if count >= self._half_cycles or now_s > self._half_cycles_s + RECENT_S:
                self._half_cycles, self._half_cycles_s = count, now_s
        return self._half_cycles


def _unused(counts: dict[str, int]) -> list[str]:
    kinds = sorted(
        kind
        for kind, count in counts.items()
        if count >= MANY_MESSAGES and kind not in _ACKNOWLEDGEMENTS
    )
    if not kinds:
        return []
    listed = ", ".join(kinds[:TYPES_SHOWN]) + (", …" if kinds[TYPES_SHOWN:] else "")
    return [
        f"The receiver sends messages that are not used: {listed}. The journal keeps them. "
        "Turn them off only if the line is too full."
    ]
