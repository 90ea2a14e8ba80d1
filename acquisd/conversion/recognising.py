"""Finds what each saved file is, from its content.

The receivers are imported late: RINEX input needs none of them.
"""

import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Literal, NamedTuple

from acquisd.conditions.condition import Condition, Words
from acquisd.errors import FormatError
from acquisd.files.archives import Spool, is_archive, why_not_opened
from acquisd.files.saved_file import SavedFile, Unread, failure
from acquisd.files.unpacking import PEEK_BYTES, chunks_of, ignore, start_of
from acquisd.formats.ismr import is_ismr
from acquisd.formats.rinex.navigation_reader import is_navigation
from acquisd.formats.rinex.observation_header import FileHeader
from acquisd.formats.rinex.observation_reader import ObservationReader
from acquisd.gnss.geometry import Position
from acquisd.storage.journal.week_hints import journal_number

Kind = Literal["rinex-observation", "rinex-navigation", "rinex-other", "ismr", "stream"]

# Among other files, one without a message this far in is a stray.
SEARCHED_BYTES = 16 << 20
# The first line: the version, then the file's type. Version 2 has a type for each system's orbits.
_RINEX_START = re.compile(rb"[\d.]+ +([A-Za-z]).*RINEX VERSION / TYPE")
_NOTHING_READ = Words(
    "such a file holds nothing that acquisd reads.", "其中没有 acquisd 能读取的内容。"
)
_EMPTY = Words("it is empty. Copy or fetch it again.", "它是空的。请重新复制或获取。")
_OTHER_RINEX = Words(
    "such RINEX holds neither observations nor orbits.", "这种 RINEX 既无观测数据，也无星历。"
)


class InputFile(NamedTuple):
    file: SavedFile
    kind: Kind
    header: FileHeader  # of a stream, only the position
    first_ns: int = 0  # of RINEX observations
    protocol: str = ""  # of a stream that has been searched

    @property
    def path(self) -> Path:
        return self.file.path


def recognised(
    found: list[Path | Unread], spool: Spool, scratch: Path | None
) -> Iterator[InputFile | Unread]:
    for each in found:
        if isinstance(each, Unread):
            yield each
            continue
        file = SavedFile(each, scratch)
        try:
            with file.opened() as (content, _):
                members = spool.members_of(each) if is_archive(content) else None
        except (FormatError, OSError) as error:
            yield failure(each, error)
        else:
            if members is None:
                yield _recognised(file, is_alone=len(found) == 1)
            else:
                yield from _in_archive(each, members)


def _in_archive(path: Path, members: list[SavedFile | Unread]) -> Iterable[InputFile | Unread]:
    found = [each if isinstance(each, Unread) else _recognised(each) for each in members]
    # An office document is a zip too, and its parts mean nothing to a person.
    if all(isinstance(each, Unread) and each.reason == _NOTHING_READ for each in found):
        return [Unread(path, _NOTHING_READ, False)]
    return found


def _recognised(file: SavedFile, *, is_alone: bool = False) -> InputFile | Unread:
    try:
        start = start_of(file)
        if is_alone and not start:
            return Unread(file.path, _EMPTY, False)
        if reason := why_not_opened(start):
            return Unread(file.path, reason, False)
        match kind := kind_of(start):
            case "rinex-observation":
                reader = ObservationReader()
                times_ns = reader.feed(start, final=True).observations.time_ns.tolist()
                return InputFile(file, kind, reader.header, min(times_ns, default=0))
            case "rinex-other":
                return Unread(file.path, _OTHER_RINEX, False)
            case "ismr":
                for _ in chunks_of(file, ignore):  # so that damage shows now
                    pass
            case "stream" if not is_alone or _looks_foreign(start, file.path.name):
                stream = _searched(file)
                # A journal's file may hold only the end of a frame.
                if stream.protocol or (journal_number(file.path) and not is_alone):
                    return stream
                named = _foreign_format(start, file.path.name)
                return Unread(file.path, named or _NOTHING_READ, False)
        return InputFile(file, kind, FileHeader())
    except (FormatError, OSError) as error:
        return failure(file.path, error)


def _looks_foreign(start: bytes, file_name: str) -> bool:
    """Our own frames are the quicker to find."""
    from acquisd.receivers.stream import StreamDecoder

    decoder = StreamDecoder()
    decoder.feed(start[: PEEK_BYTES // 8], final=True)
    return not decoder.frames and _foreign_format(start, file_name) is not None


def _foreign_format(start: bytes, file_name: str) -> Condition | None:
    from acquisd.receivers.unread_formats import unread_format

    return unread_format(start, file_name)


def _searched(file: SavedFile) -> InputFile:
    """The protocol and the position, as the first messages give them."""
    from acquisd.receivers.stream import StreamDecoder

    decoder, header = StreamDecoder(), FileHeader()
    with closing(chunks_of(file, ignore, PEEK_BYTES)) as chunks:
        for chunk in islice(chunks, SEARCHED_BYTES // PEEK_BYTES):
            is_last = len(chunk) < PEEK_BYTES
            notes = decoder.feed(chunk, final=is_last).notes
            if decoder.frames or is_last:
                break
        else:
            notes = decoder.feed(b"", final=True).notes
    for _, note in notes:
        if isinstance(note, Position) and note.is_on_the_ground():
            header.position = note
    protocol = max(decoder.frames, key=decoder.frames.__getitem__, default="")
    return InputFile(file, "stream", header, protocol=protocol)


def reported_kind(each: InputFile | Unread) -> str:
    """For a stream, its protocol."""
    if isinstance(each, Unread):
        if each.is_failure:
            return "unreadable"
        return "rinex-other" if each.reason == _OTHER_RINEX else "stray"
    if each.kind != "stream":
        return each.kind
    try:
        return each.protocol or _searched(each.file).protocol or "stray"
    except (FormatError, OSError):
        return "unreadable"


def kind_of(start: bytes) -> Kind:
    """From the first bytes of a file's unpacked content."""
    top = start[:200]
    if top.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) and b"RINEX" in top.replace(b"\0", b""):
        raise FormatError("This is RINEX in UTF-16. Save it as ASCII or UTF-8.")
    if b"COMPACT RINEX FORMAT" in top:
        raise FormatError("This Compact RINEX cannot be expanded. Fetch it again.")
    if not (match := _RINEX_START.search(top)):
        return "ismr" if is_ismr(start) else "stream"
    if match[1].upper() == b"O":
        return "rinex-observation"
    file_type = top[match.start(1) :][:40].decode("latin-1")
    return "rinex-navigation" if is_navigation(file_type) else "rinex-other"
