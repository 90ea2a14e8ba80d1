import re
from datetime import datetime

import pytest

from acquisd.errors import FormatError
from acquisd.formats.scintex import read_scintex
from acquisd.gnss.signals import satellite_name
from acquisd.gnss.time import to_calendar
from tests.needs import shared

HEADER = [
    ("     0.30           SCINTILLATION/TEC DATA  G: GPS", "SCINT VERSION / TYPE"),
    ("富克", "MARKER NAME"),
    ("G    4 W1C Y1C M1C TEC", "SYS / # / OBS TYPES"),
    ("", "END OF HEADER"),
]
SMALL = "".join(f"{content:60}{label}\n" for content, label in HEADER) + (
    "> 2024 01 10 23 59  0.0000000  0  2\n"
    "G07         0.412                     -31.500     45250.000\n"
    "G08                       0.090\n"
)
SMALL_VALUES = {"G07 W1C": 0.412, "G07 M1C": -3.15, "G07 TEC": 45.25, "G08 Y1C": 0.09}


def values(file, minute=None):
    rows = zip(file.time_ns.tolist(), file.satellite, file.observable, file.value, strict=True)
    return {
        f"{satellite_name(satellite)} {observable}": value
        for time_ns, satellite, observable, value in rows
        if minute in (None, to_calendar(time_ns).minute)
    }


def test_the_specifications_example_file_is_read_in_physical_units():
    example = shared("specs/scintex-0.3.txt").read_text().split("```")[-2]
    file = read_scintex(example.encode())
    assert file.station == "ESTE"
    assert file.position == (5760940.0104, -1556238.7358, 2276652.7023)
    assert to_calendar(int(file.time_ns[0])) == datetime(2011, 8, 28, 21, 6)
    assert "E19 Y1C" not in values(file, 6)  # 0.000 is missing
    expected = {"E19 M1C": -30.752, "E19 N7Q": 0.0129, "E19 DEC": 885.261, "E19 ELE": 13}
    expected |= {"E11 AZI": 291, "G25 W1C": 0.121, "G25 AZI": 55.1, "S20 ELE": 55}
    assert {key: values(file, 7)[key] for key in expected} == pytest.approx(expected)


def test_the_specifications_example_of_seven_systems_is_read():
    text = shared("specs/scintex-0.3.txt").read_text()
    types = "\n".join(re.findall(r"(?m)^\w\t7\t.*", text))
    records = text.partition("not real data example")[2].split("```")[1]
    content = f"{SMALL.splitlines()[0]}\n{types}\nEND OF HEADER{records}"
    found = values(read_scintex(content.encode()))
    assert len(found) == 9 * 7
    assert (found["C01 W1I"], found["I01 S5"], found["E20 AZI"]) == (0.341, 41.32, 245.4)


@pytest.mark.parametrize(
    "content",
    [
        SMALL.encode(),
        SMALL.rstrip().encode(),
        SMALL.encode("utf-16"),
        SMALL.replace("\n", "  \r\n").encode("utf-8-sig"),
        f"\n{SMALL}\n>{'':30}4  1\n{'Moved':60}COMMENT\n".replace("\n", "\r").encode(),
    ],
)
def test_blank_columns_stay_missing_however_the_file_was_saved(content):
    file = read_scintex(content)
    assert (file.station, values(file)) == ("富克", SMALL_VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not SCINTEX"),
        (SMALL[:170], "no END OF HEADER"),
        (SMALL[:-3], "Line 7 is cut"),
        (SMALL.replace("0  2", "0  3"), "announces 3 satellites, and 2 follow"),
        (SMALL.replace("G08", "R08"), "no observables for R08"),
        (SMALL.replace("0.412", "0,412"), "'0,412' is not a number"),
        (SMALL.replace("-31.5", "3-1.5"), "Line 6: '3-1.500' is no number"),
        (SMALL.replace("01 10", "13 10"), "no possible time"),
        (SMALL.replace("G    4", "G    5"), "counts 5 types"),
        (re.sub(" +", " ", SMALL), "3 values for 4 observables"),
    ],
)
def test_a_damaged_or_ambiguous_file_is_refused_with_the_cause(content, message):
    with pytest.raises(FormatError, match=message):
        read_scintex(content.encode())
