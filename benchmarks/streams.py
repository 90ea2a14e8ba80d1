"""Long receiver streams with every system in them, made from a real station-day."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from acquisd.conversion.inputs import Inputs
from acquisd.gnss.channels import GlonassChannels
from acquisd.gnss.observations import Observations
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


def write(path: Path, epochs: Iterator[bytes], size_bytes: int) -> None:
    with path.open("wb") as file:
        while file.tell() < size_bytes:
            file.write(next(epochs))
