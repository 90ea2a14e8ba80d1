"""What a file's name and time say about the week of a stream that does not give its own."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from acquisd.gnss.time import from_calendar

if TYPE_CHECKING:
    from acquisd.receivers.rtcm3 import WeekHints

_JOURNAL_NAME = re.compile(r"(\d{8,})(?:_(\d{8}T\d\d))?\.raw(?:\.gz)?")
# Leap seconds do not matter to a hint.
UNIX_EPOCH_NS = from_calendar(datetime(1970, 1, 1))


def week_hints(path: Path, date_ns: int | None, *, live: bool = False) -> "WeekHints":
    """The file's time is the host's clock as the bytes came, whatever that clock says now."""
    from acquisd.receivers.rtcm3 import WeekHints  # late, as RINEX input needs no decoder

    hints = WeekHints(date_ns, live=live)
    with suppress(OSError):
        hints.clock_ns = path.stat().st_mtime_ns + UNIX_EPOCH_NS
    # The user's date comes before a name, which may hold an earlier wrong guess.
    if date_ns is None and (match := _JOURNAL_NAME.fullmatch(path.name)) and match[2]:
        with suppress(ValueError):
            hints.hour_ns = from_calendar(datetime.fromisoformat(match[2]))
    return hints


def journal_number(path: Path) -> int:
    """0 unless it is named as a journal file is."""
    match = _JOURNAL_NAME.fullmatch(path.name)
    return int(match[1]) if match else 0
