"""The real navigation file of 2024-01-10, for the tests of its reader and of orbits."""

import gzip
import re
from functools import cache

from acquisd.formats.rinex.navigation_reader import read_navigation
from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.ephemeris import Ephemeris
from acquisd.gnss.signals import satellite_number
from tests.needs import shared

DAY = "data/station-days/2024-010"
START_S = (2296 * 7 + 3) * 86_400  # the Wednesday of GPS week 2296


@cache
def content():
    return gzip.decompress(shared(f"{DAY}/BRDC00IGS_R_20240100000_01D_MN.rnx.gz").read_bytes())


def record(start):
    """The text of the first record that starts so."""
    return re.search(rf"\n({start}.*\n(?: .*\n)+)", content().decode())[1]


@cache
def ephemerides():
    return [note for note in read_navigation(content()) if isinstance(note, Ephemeris)]


def of(name):
    return [e for e in ephemerides() if e.satellite == satellite_number(name)]


def broadcast_of(heard, until_s=START_S + 86_400):
    broadcast = Broadcast()
    for ephemeris in sorted(heard, key=lambda e: e.transmitted_s):
        if ephemeris.transmitted_s <= until_s:
            broadcast.add(ephemeris, ephemeris.transmitted_s)
    return broadcast
