"""Bytes in, batches out: the same epochs and notes however the bytes are split."""

from collections import Counter

import numpy as np

from acquisd.conditions.condition import Condition
from acquisd.gnss.arrays import run_starts
from acquisd.gnss.ledger import Ledger, add_types
from acquisd.gnss.notes import AntennaInfo, Batch, EpochSource, Note, ReceiverInfo
from acquisd.gnss.observations import Observations
from acquisd.receivers import COMPANIONS, MAKES
from acquisd.receivers.contract import Findings
from acquisd.receivers.framing import scan
from acquisd.receivers.rivals import Rivals
from acquisd.receivers.rtcm3 import Rtcm3Decoder, WeekHints
from acquisd.receivers.unread_measurements import UnreadWatch

_NAMES = (ReceiverInfo, AntennaInfo)


class StreamDecoder:
    """With "auto" it listens for every protocol at once, so there is no guess to get wrong."""

    def __init__(self, protocol: str = "auto", hints: WeekHints | None = None) -> None:
        names = list(MAKES) if protocol == "auto" else [protocol]
        kinds = [(name, kind) for name in names for kind in MAKES[name].decoders]
        kinds += [("", kind) for kind in COMPANIONS]
        kinds.sort(key=lambda named: named[1].FOLLOWS_OTHERS)
        self._protocols = [name for name, _ in kinds]
        self._decoders = [kind() for _, kind in kinds]
        # By each make's last decoder
        lasts = dict(zip(self._protocols, self._decoders, strict=True)).values()
        self._rivals = {decoder: Rivals() for decoder in lasts}
        # An idle one where another protocol is named, so that callers need not ask
        self.rtcm3 = next(
            (d for d in self._decoders if isinstance(d, Rtcm3Decoder)), Rtcm3Decoder()
        )
        self.rtcm3.hints = hints or WeekHints()
        self._undecided, self._likeliest = b"", 0
        self.reset_counts()

    def reset_counts(self) -> None:
        self.ledger = Ledger()  # a caller that keeps one puts it here
        self.frames: Counter[str] = Counter()  # by protocol
        self.unused_messages: Counter[str] = Counter()  # since this reset
        self.unread = UnreadWatch()
        self.damaged_frames = 0
        self._source = ""  # so that the next epoch's protocol is told, whatever came before

    def take_warning(self) -> Condition | None:
        """What a person should know about the dates, once."""
        calendar = self.rtcm3.state.calendar
        warning, calendar.warning = calendar.warning, None
        return warning

    def held_epochs(self) -> int:
        """Those that have begun in the bytes so far, and are still to be given."""
        held = sum(decoder.held_epochs() for decoder in self._decoders)
        return held + sum(rivals.held_epochs() for rivals in self._rivals.values())

    def feed(self, chunk: bytes, *, final: bool = False) -> Batch:
        """`final` says that the stream has ended or paused: nothing is held back."""
        buffer = self._undecided + chunk
        data = np.frombuffer(buffer, np.uint8)
        result = scan(data, self._decoders, final=final, likeliest=self._likeliest)
        self._likeliest = int(np.argmax([(f.ends - f.starts).sum() for f in result.frames]))
        self._undecided = buffer[result.decided_bytes :]
        self.damaged_frames += result.damaged_frames
        self.ledger.damaged_messages += result.damaged_frames
        found, sources = Findings(ledger=self.ledger), list[str]()
        for name, decoder, frames in zip(
            self._protocols, self._decoders, result.frames, strict=True
        ):
            earlier_notes = len(found.notes)
            if name and len(frames.starts):
                self.frames[name] += len(frames.starts)
            if len(frames.starts) or decoder.FOLLOWS_OTHERS:
                # A frame with a good checksum can still hold NaN or infinity.
                with np.errstate(all="ignore"):
                    decoder.decode(frames, found)
            if final:
                with np.errstate(all="ignore"):
                    decoder.flush(found)
            if rivals := self._rivals.get(decoder):
                rivals.settle(found, final=final)
            sources += [name] * (len(found.epochs) - len(sources))
            found.notes[earlier_notes:] = [
                (place, note._replace(protocol=name) if isinstance(note, _NAMES) else note)
                for place, note in found.notes[earlier_notes:]
            ]
        add_types(self.unused_messages, found.unused)
        self.ledger.leave_unread(found.unused)
        self.unread.follow(found, sources, dict(zip(self._protocols, result.frames, strict=True)))
        return self._in_stream_order(found, sources)

    def _in_stream_order(self, found: Findings, sources: list[str]) -> Batch:
        """`sources` has the protocol of each item of `found.epochs`."""
        places = np.concatenate([np.zeros(0, np.int64), *(starts for starts, _ in found.epochs)])
        order = np.argsort(places, kind="stable")
        observations = Observations.join([epochs for _, epochs in found.epochs]).take(order)
        notes = sorted(enumerate(found.notes), key=lambda numbered: numbered[1][0])
        epochs_before = np.searchsorted(places[order], [place for _, (place, _) in notes]).tolist()
        placed: list[tuple[int, Note]] = [
            (n + found.ties.get(index, 0), note)
            for n, (index, (_, note)) in zip(epochs_before, notes, strict=True)
        ]
        items = np.repeat(np.arange(len(sources)), [len(starts) for starts, _ in found.epochs])
        for first in np.flatnonzero(run_starts(items[order])).tolist():
            if (source := sources[items[order[first]]]) != self._source:
                self._source = source
                placed.append((first, EpochSource(source)))
        return Batch(self.ledger.admit(observations), sorted(placed, key=lambda each: each[0]))
