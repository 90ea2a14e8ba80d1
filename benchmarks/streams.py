"""Long receiver streams with every system in them, made from a real station-day."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from acquisd.conversion.inputs import Inputs
from acquisd.files.unpacking import chunks_of
from acquisd.formats.rinex.navigation_reader import read_navigation
from acquisd.gnss.channels import GlonassChannels
from acquisd.gnss.ephemeris import KeplerEphemeris
from acquisd.gnss.observations import LOST_LOCK, ROW_COLUMNS, Observations
from acquisd.gnss.signals import GLONASS, SATELLITES_PER_SYSTEM, UNKNOWN_CHANNEL
from acquisd.gnss.time import SECOND_NS
from simulators.encoders import ENCODERS

DAY = "data/station-days/2024-010"
SOURCE = "BELE00BRA_R_20240100000_01D_30S_MO.crx.gz"


def real_day(shared: Path) -> Observations:
    channels = GlonassChannels()
    batches = Inputs([shared / DAY / SOURCE], print).batches()
    day = Observations.join([channels.filled(batch).observations for batch, _ in batches])
    is_glonass = day.satellite // SATELLITES_PER_SYSTEM == GLONASS
    return day.where(~is_glonass | (day.channel != UNKNOWN_CHANNEL))


def endless(
    day: Observations, protocol: str, rate_hz: int = 1, start_s: int = 0
) -> Iterator[bytes]:
    """The day's epochs over and over, with new time tags."""
    for lap in count():
        steps_ns = (start_s * rate_hz + lap * len(day) + np.arange(len(day))) * SECOND_NS // rate_hz
        retimed = replace(day, time_ns=day.time_ns[0] + steps_ns)
        for first in range(0, len(day), 240):
            yield from ENCODERS[protocol].epochs(retimed.between(first, first + 240))


def at_1_hz(day: Observations, first: int) -> Observations:
    """The 30 s from this epoch on, by straight lines to the next, so that orbits still fit."""
    one, two = day.between(first, first + 1), day.between(first + 1, first + 2)
    keys = (epoch.satellite.astype(int) << 8 | epoch.signal for epoch in (one, two))
    _, rows, next_rows = np.intersect1d(*keys, return_indices=True)
    seconds = np.arange(30)
    columns = {name: np.tile(getattr(one, name)[rows], 30) for name in ROW_COLUMNS}
    for name in ("code_m", "phase_cycles"):
        change = getattr(two, name)[next_rows] - getattr(one, name)[rows]
        columns[name] += np.outer(seconds / 30, change).ravel()
    columns["flags"][len(rows) :] &= ~np.uint8(LOST_LOCK)
    return Observations.of(one.time_ns[0] + seconds * SECOND_NS, [len(rows)] * 30, **columns)


def day_at_1_hz(shared: Path, protocol: str, hours: int = 24, step_s: int = 1) -> Iterator[bytes]:
    """With each ephemeris once, when it has been sent and its satellite is in view.

    The encoders for u-blox and NovAtel know only GPS's, and none is given GLONASS's.
    `step_s` thins the epochs out.
    """
    day, encoder = real_day(shared), ENCODERS[protocol]
    notes = read_navigation(b"".join(chunks_of(next((shared / DAY).glob("BRDC*")), print)))
    seen = set(day.satellite.tolist())
    orbits = [
        note for note in notes if isinstance(note, KeplerEphemeris) and note.satellite in seen
    ]
    last = min(hours * 120, len(day) - 1)
    for first in range(0, last, 10):
        slot = Observations.join([at_1_hz(day, n) for n in range(first, min(first + 10, last))])
        yield from encoder.epochs(slot.take(np.arange(0, len(slot), step_s)))
        now_s, in_view = slot.time_ns[-1] // SECOND_NS, set(slot.satellite.tolist())
        due = [each for each in orbits if each.transmitted_s <= now_s and each.satellite in in_view]
        yield from (encoder.ephemeris(each) for each in due if each.toe_s > now_s - 3600)
        orbits = [e for e in orbits if e.transmitted_s > now_s or e.satellite not in in_view]


def write(path: Path, epochs: Iterator[bytes], size_bytes: int) -> None:
    with path.open("wb") as file:
        while file.tell() < size_bytes:
            file.write(next(epochs))
