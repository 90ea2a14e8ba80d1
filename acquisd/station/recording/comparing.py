"""How a file made from the journal stands to the published file of its span."""

import enum
import hashlib
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acquisd.conditions.condition import Words
from acquisd.formats.meridian import decode_tec
from acquisd.formats.rays import read_rays
from acquisd.formats.rinex.epoch_times import EpochTimes, epoch_times
from acquisd.gnss.arrays import Bools, Ints
from acquisd.gnss.stretches import Stretch
from acquisd.gnss.time import GPS_EPOCH, HOUR_NS, SECOND_NS
from acquisd.ionosphere.vertical import SAMPLE_NS, SLOT_NS
from acquisd.storage.archive.store import read_chunks

_PROGRAM_RECORD = re.compile(rb".{60}PGM / RUN BY / DATE")
_EVENT = re.compile(rb"(?:> {30}| {28})[234]([ \d]{2}\d)\n")
_CACHED_BYTES = 1 << 18  # a piece that stays in the processor's cache for every pass over it


class Flaw(enum.StrEnum):
    """What is amiss with a span's newest file. The values are `verify`'s."""

    MISSING = "missing"
    DAMAGED = "damaged"
    SHORT = "short"
    FALSE_TIME = "false-time"
    WRONG_VALUES = "wrong-values"


FLAW_WORDS = {
    Flaw.MISSING: Words(
        "The journal has its epochs, and no file does.", "原始记录中有这些历元，却没有文件。"
    ),
    Flaw.DAMAGED: Words("Its file is damaged or gone.", "它的文件已损坏或丢失。"),
    Flaw.SHORT: Words("The journal holds more than it does.", "原始记录中的数据比它多。"),
    Flaw.FALSE_TIME: Words("It holds data under a false time.", "它含有时间错误的数据。"),
    Flaw.WRONG_VALUES: Words("Its values are not the journal's.", "它的数值与原始记录不符。"),
    None: Words("It would come out otherwise today.", "按现在的设置，它的内容会不同。"),
}


class Difference(NamedTuple):
    flaw: Flaw | None  # of the published file
    loses: bool = False  # whether the new one lacks something true that the published one has


def read_epochs(
    path: Path,
    tick: Callable[[], object] = lambda: None,
    on_chunk: Callable[[bytes], object] = lambda chunk: None,
) -> EpochTimes:
    def chunks() -> Iterator[bytes]:
        for chunk in read_chunks(path, _CACHED_BYTES):
            tick()
            on_chunk(chunk)
            yield chunk

    return epoch_times(chunks())


def lacking(published: EpochTimes, true_ns: Ints) -> Ints:
    """The true epochs that it should hold too. It may have been written at a longer interval."""
    held_ns = published.times_ns
    missing_ns = true_ns[:0] if np.array_equal(true_ns, held_ns) else np.setdiff1d(true_ns, held_ns)
    if not (len(held_ns) and published.interval_ns):
        return missing_ns
    interval_ns = published.interval_ns
    is_due = (missing_ns - held_ns[0]) % interval_ns == 0
    is_due |= (missing_ns < held_ns[0] - interval_ns) | (missing_ns > held_ns[-1] + interval_ns)
    due_ns: Ints = missing_ns[is_due]
    return due_ns


def of_rinex(
    paths: tuple[Path, Path], span: Stretch, false: Sequence[Stretch], tick: Callable[[], object]
) -> Difference:
    """The published file comes first."""
    old, new = (read_epochs(path, tick) for path in paths)
    if _body_digest(paths[0], old) == _body_digest(paths[1], new):
        return Difference(None)
    is_false = within(old.times_ns, false)
    # A flipped bit in a time puts it off the grid or out of the span.
    is_garbled = ~within(old.times_ns, [span]) | (old.times_ns % (SECOND_NS // 20) != 0)
    loses = bool(len(np.setdiff1d(old.times_ns[~(is_false | is_garbled)], new.times_ns)))
    if is_false.any():
        return Difference(Flaw.FALSE_TIME, loses)
    if len(lacking(old, new.times_ns)):
        return Difference(Flaw.SHORT, loses)
    is_alike = old.layout == new.layout and np.array_equal(old.times_ns, new.times_ns)
    if (
        is_alike
        and len({_values_digest(*each) for each in zip(paths, (old, new), strict=True)}) > 1
    ):
        return Difference(Flaw.WRONG_VALUES, loses)
    return Difference(None, loses)


def _body_digest(path: Path, epochs: EpochTimes) -> bytes:
    with path.open("rb") as file:
        file.seek(epochs.header_bytes)
        return hashlib.file_digest(file, "sha256").digest()


def _values_digest(path: Path, epochs: EpochTimes) -> bytes:
    """Without the events: other equipment is no flaw."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        file.seek(epochs.header_bytes)
        for line in file:
            if event := _EVENT.match(line):
                deque(islice(file, int(event[1])), 0)
            else:
                digest.update(line)
    return digest.digest()


def of_tec(old: Path, new: Path, span: Stretch, false: Sequence[Stretch]) -> Difference:
    had, has, is_false = (
        _slots_with_values(old),
        _slots_with_values(new),
        _slots_in(false, span.first_ns),
    )
    loses = bool((had & ~has & ~is_false).any())
    if (had & is_false).any():
        return Difference(Flaw.FALSE_TIME, loses)
    return Difference(Flaw.SHORT if (has & ~had).any() else None, loses)


def of_rays(old: Path, new: Path, false: Sequence[Stretch]) -> Difference:
    """By the half minutes that have rows, and the slots that have values. Single values come and
    go with the calibration."""
    gains = loses = False
    published, made = ray_times_ns(old), ray_times_ns(new)
    for had_ns, has_ns, step_ns in zip(published, made, (SAMPLE_NS, SLOT_NS), strict=True):
        true_ns = had_ns[~within(had_ns, false)]
        gains |= bool(len(np.setdiff1d(has_ns // step_ns, had_ns // step_ns)))
        loses |= bool(len(np.setdiff1d(true_ns // step_ns, has_ns // step_ns)))
    if within(published[0], false).any():
        return Difference(Flaw.FALSE_TIME, loses)
    return Difference(Flaw.SHORT if gains else None, loses)


def ray_times_ns(path: Path) -> tuple[Ints, Ints]:
    """Of all rows, and of those with a value."""
    columns = read_rays(path.read_bytes())
    times_ns = (columns["time"] - np.datetime64(GPS_EPOCH)).astype("m8[ns]").astype(np.int64)
    return times_ns, times_ns[np.isfinite(columns["slant_tecu"])]


def is_all_false(tec: Path, start_ns: int, false: Sequence[Stretch]) -> bool:
    return bool(_slots_in(false, start_ns)[_slots_with_values(tec)].all())


def _slots_with_values(tec: Path) -> Bools:
    return np.array([value is not None for value in decode_tec(tec.read_bytes()).values_tecu])


def _slots_in(stretches: Sequence[Stretch], start_ns: int) -> Bools:
    starts_ns = range(start_ns, start_ns + HOUR_NS, SLOT_NS)
    return np.array([any(s.overlaps(ns, ns + SLOT_NS) for s in stretches) for ns in starts_ns])


def differ_only_in_program(old: Path, new: Path) -> bool:
    with old.open("rb") as one, new.open("rb") as other:
        pairs = zip_longest(one, other, fillvalue=b"")
        return all(a == b or all(map(_PROGRAM_RECORD.match, (a, b))) for a, b in pairs)


def within(times_ns: Ints, stretches: Sequence[Stretch]) -> Bools:
    inside = np.zeros(len(times_ns), bool)
    for first_ns, last_ns in stretches:
        inside |= (first_ns <= times_ns) & (times_ns <= last_ns)
    return inside
