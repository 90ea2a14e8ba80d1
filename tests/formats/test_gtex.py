"""GTEX against the examples of its specification, and against files as people save them."""

import random
import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from acquisd.errors import FormatError
from acquisd.formats.gtex_reader import read_gtex
from acquisd.formats.gtex_writer import write_gtex
from acquisd.gnss.time import SECOND_NS, to_calendar
from tests.needs import shared

# As the specification's tables have it
TABLES = f"""\
{"     1.00           GTEX DATA":60}GTEX VERSION / TYPE
{"a program           an agency":60}PGM/ RUN BY
{"     0":60}EXPONENT OF TECU
{"FKT":60}MARKER NAME
{"  109.10000000   19.50000000       50.0000":60}POSITION LON LAT ALT
{"    4   L1   L2   C1   P2":60}# / TYPES OF OBS
{"    5   R1   1F   1O   ZN   AZ":60}# / TYPES OF DATA
{"  2024     1    10     0     0    0.0000000     GPS":60}TIME OF FIRST OBS
{"":60}END OF HEADER
 24  1 10  0  0  0.0000000  0  3  7R12S27
-112.5000  6  L1L2C1P2  10.25  359.50
 999.0000  1            80.00    1.00
  30.2500  0  L1L5C1C5  45.00  180.25
"""


def example(index):
    text = re.split(r"(?m)^(?= +1\.0 +GTEX DATA)", shared("specs/gtex-1.0.txt").read_text())[index]
    lines = text.split("\nA3.")[0].rstrip().splitlines()
    # The second example stops in the middle of its second epoch.
    return "\n".join(lines[:-5] if index == 2 else lines) + "\n"


def test_the_specifications_examples_are_read():
    raw, absolute = (read_gtex(example(index).encode()) for index in (1, 2))
    assert (raw.station, raw.program, raw.agency) == ("0132", "RNX2GTEX V1.1.3", "NICT, JAPAN")
    assert raw.position == (-3690821.3891, 2897721.3097, 4305504.4426) and raw.interval_s == 30
    assert raw.satellite[:3].tolist() == ["G21", "G09", "G18"] and len(raw.flag) == 18
    assert to_calendar(int(raw.time_ns[9])) == datetime(2012, 5, 11, 0, 0, 30)
    assert raw.raw_tecu[[0, 13]].tolist() == [-61.7242, -43.7446]
    assert (raw.zenith_deg[17], raw.azimuth_deg[17]) == (47.09, 138.75)
    assert absolute.absolute_tecu[[0, 8]].tolist() == [28.4668, 25.02]
    assert np.isnan(raw.absolute_tecu).all() and np.isnan(absolute.raw_tecu).all()


@pytest.mark.parametrize("index", [1, 2])
def test_writing_an_examples_values_gives_its_columns(index):
    # Two lines of the document have lost their first blank.
    text = example(index).replace("\n12  5", "\n 12  5").replace("\n-43", "\n -43")
    written = b"".join(write_gtex(read_gtex(text.encode()))).decode()
    others = ("COMMENT", "PGM / RUN BY", "RINEX FILE NAME", "# / TYPES OF OBSERV")
    ours, theirs = (
        [line.rstrip() for line in whole.splitlines() if not line[60:].startswith(others)]
        for whole in (written, text)
    )
    assert ours == theirs


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: (
            text.replace("\n", "  \n\n").replace("an agency", "agência  ").encode("cp1252")
        ),
        lambda text: text.strip().encode(),
    ],
)
def test_the_tables_form_is_read_however_it_was_saved(saved):
    gtex = read_gtex(saved(TABLES))
    assert gtex.position.geodetic() == pytest.approx((19.5, 109.1, 50))
    assert gtex.satellite.tolist() == ["G07", "R12", "S27"] and gtex.flag.tolist() == [6, 1, 0]
    assert gtex.observations.tolist() == ["L1L2C1P2", "", "L1L5C1C5"]
    np.testing.assert_equal(gtex.raw_tecu, [-112.5, np.nan, 30.25])


def test_glonass_time_becomes_gps_time():
    glonass, gps = (read_gtex(TABLES.replace("GPS", name).encode()) for name in ("GLO", "GPS"))
    assert (glonass.time_ns - gps.time_ns == 18 * SECOND_NS).all()


def test_thirteenth_satellite_goes_on_a_continuation_line():
    gtex = read_gtex(TABLES.encode())
    columns = {k: v.repeat(5) for k, v in vars(gtex).items() if isinstance(v, np.ndarray)}
    columns["satellite"] = names = np.array([f"E{number:02d}" for number in range(1, 16)])
    content = b"".join(write_gtex(replace(gtex, **columns)))
    assert b"E11E12\n" + b" " * 32 + b"E13E14E15\n" in content
    assert (read_gtex(content).satellite == names).all()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("GTEX VERSION", "RINEX VERSION", "not a GTEX file"),
        ("1.00  ", "2.00  ", "version 1"),
        ("END OF HEADER", "", "no END OF HEADER"),
        ("   R1", "   R2", "R1 or A1"),
        ("24  1 10", "24 13 10", "Line 10"),
        ("30.2500", "30,2500", "Line 13"),
        ("180.25\n", "180.2", "cut in line 13"),
        ("  30.2500  0  L1L5C1C5  45.00  180.25\n", "", "cut in the epoch of line 10"),
    ],
)
def test_damage_is_named(old, new, said):
    with pytest.raises(FormatError, match=said):
        read_gtex(TABLES.replace(old, new).encode())


def test_a_changed_byte_gives_whole_columns_or_a_format_error():
    generator = random.Random(1)
    for _ in range(1500):
        content = bytearray(TABLES.encode())
        content[generator.randrange(len(content))] = generator.choice(b" \n\0\xff-.0369Ge")
        with suppress(FormatError):
            gtex = read_gtex(bytes(content))
            assert len(gtex.time_ns) == len(gtex.satellite) == len(gtex.raw_tecu)
