"""Streams whose time goes wrong, and what a station made of them."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache

from acquisd.gnss.observations import Observations
from simulators.scenario import Scenario
from simulators.sky import Sky
from tests.conversions import read_epochs, stream_of

STEP = timedelta(seconds=30)
ROLLOVER = timedelta(weeks=1024)
DAY = datetime(2025, 3, 21)


def at(hours):
    return DAY + timedelta(hours=hours)


def times(first_hour, end_hour):
    return [at(first_hour) + n * STEP for n in range(round((end_hour - first_hour) * 120))]


@cache
def _sky(start, hours):
    sky = list(Sky(Scenario(start=start, duration_s=round(hours * 3600), slips_per_hour=0)))
    orbits = [item for item in sky if not isinstance(item, Observations)]
    return orbits, Observations.join([item for item in sky if isinstance(item, Observations)])


def true(first_hour, end_hour):
    return another_sky(first_hour, end_hour, timedelta())


@cache
def another_sky(first_hour, end_hour, offset):
    """All of it fits the false time, as from a signal generator: only its return gives it away."""
    orbits, epochs = _sky(at(first_hour) + offset, end_hour - first_hour)
    return b"".join(stream_of(*orbits, epochs))


def retagged(first_hour, end_hour, offset):
    """True measurements under a false time."""
    _, epochs = _sky(at(first_hour), end_hour - first_hour)
    offset_ns = offset // timedelta(seconds=1) * 10**9
    return b"".join(stream_of(replace(epochs, time_ns=epochs.time_ns + offset_ns)))


def newest(files, part):
    """The content of each span's highest version, among the Meridian names that hold `part`."""
    unversioned = ((re.sub(r"_L(\d)\d_", r"_L\1_", name), name) for name in sorted(files))
    return {span: files[name] for span, name in unversioned if part in span}


def newest_epochs(files, span):
    """The times in the newest version of every hour ("01H") or day ("01D")."""
    contents = newest(files, f"_DOG_L0_{span}").values()
    return sorted(time for content in contents for time in read_epochs(content))


def assert_holds_just(files, expected):
    assert newest_epochs(files, "01H") == expected
    assert newest_epochs(files, "01D") == expected
