"""What the configuration said of the equipment, from which place in the journal on.

It lies outside `state/`, since the journal's bytes cannot give it again.
"""

import errno
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acquisd.errors import AcquisdError, FormatError
from acquisd.gnss.notes import AntennaInfo, Batch, Equipment, JournalMark, Note, ReceiverInfo
from acquisd.gnss.observations import Observations
from acquisd.products.configured_equipment import Configured
from acquisd.storage.journal.place import Place
from acquisd.storage.state import sealed

if TYPE_CHECKING:  # RINEX input needs no decoder
    from acquisd.receivers.stream import StreamDecoder

NAME, VERSION = "equipment.json", 1
# In the order of the classes' fields
_RECEIVER_KEYS = ("type", "serial_number", "firmware")
_ANTENNA_KEYS = ("type", "serial_number", "up", "east", "north")


def read(data_dir: Path) -> tuple[Configured, ...]:
    """Empty if there is none. Raises FormatError if it is damaged."""
    path = data_dir / NAME
    if not path.exists():
        return ()
    try:
        document = json.loads(path.read_bytes() if path.is_file() else b"")
        if document["version"] > VERSION:
            raise AcquisdError(f"A later acquisd wrote {path}. Install that version again.")
        return tuple(map(_restored, sealed.content_of(document, VERSION)))
    except OSError as error:
        if error.errno != errno.EIO:
            raise
    except (ValueError, LookupError, TypeError, RecursionError):
        pass
    raise FormatError(f"{path} is damaged.")


def write(data_dir: Path, recorded: Sequence[Configured]) -> None:
    sealed.write(data_dir / NAME, VERSION, list(map(_plain, recorded)))


class Marker:
    """Decodes the journal, and marks in its batches where the configuration changed."""

    def __init__(self, recorded: Sequence[Configured], start: Place | None = None) -> None:
        """Without `start`, it starts where the first chunk does."""
        self._ahead = [Place(*at.place()) for at, _ in recorded if isinstance(at, JournalMark)]
        self._start = start

    def decoded(self, decoder: "StreamDecoder", chunk: bytes, place: Place) -> Batch:
        """The chunk begins at `place`, and lies within one file."""
        end = Place(place.number, place.offset_bytes + len(chunk))
        self._start = self._start or place
        if not self._ahead or self._ahead[0] >= end:
            return decoder.feed(chunk)
        parts: list[Observations] = []
        notes: list[tuple[int, Note]] = []
        done_bytes = 0

        def feed(end_bytes: int) -> None:
            observations, own = decoder.feed(chunk[done_bytes:end_bytes])
            notes.extend((sum(map(len, parts)) + before, note) for before, note in own)
            parts.append(observations)

        while self._ahead and self._ahead[0] < end:
            mark = self._ahead.pop(0)
            feed(cut_bytes := max(mark, place).offset_bytes - place.offset_bytes)
            done_bytes = cut_bytes
            held = decoder.held_epochs() if mark >= self._start else 0
            notes.append((sum(map(len, parts)), JournalMark(*mark, held)))
        feed(len(chunk))
        return Batch(Observations.join(parts), notes)


def _plain(item: Configured) -> dict[str, Any]:
    since, (receiver, antenna) = item
    return {
        **({"since_ns": since} if isinstance(since, int) else {"place": since.place()}),
        "receiver": dict(zip(_RECEIVER_KEYS, receiver, strict=False)),
        "antenna": dict(zip(_ANTENNA_KEYS, antenna, strict=False)),
    }


def _restored(plain: dict[str, Any]) -> Configured:
    return Configured(
        JournalMark(*plain["place"]) if "place" in plain else plain["since_ns"],
        Equipment(
            ReceiverInfo(*(plain["receiver"][key] for key in _RECEIVER_KEYS)),
            AntennaInfo(*(plain["antenna"][key] for key in _ANTENNA_KEYS)),
        ),
    )
