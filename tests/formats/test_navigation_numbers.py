import math
import random

import pytest

from acquisd.formats.rinex.navigation_numbers import numbers_of

DATE = "2024 01 10 00 00 00"


def read(field):
    (numbers,) = numbers_of([[DATE + field]])
    return numbers[1]


def test_every_number_is_to_the_last_bit_what_python_reads():
    chance = random.Random(1)
    fields = [
        f"{chance.choice([' 1', '-9', '  ', ' -', '+0', ' +'])}.{chance.randrange(10**12):012d}"
        f"{chance.choice('EeDd')}{chance.randint(-30, 30):+03d}"
        for _ in range(3000)
    ]
    records = [[DATE + "".join(fields[n : n + 3])] for n in range(0, len(fields), 3)]
    found = [value for numbers in numbers_of(records) for value in numbers[1:]]
    assert found == [float(field.upper().replace("D", "E")) for field in fields]


@pytest.mark.parametrize(("field", "value"), [("", 0), ("  12.5", 12.5), ("-0.15D+3", -150)])
def test_other_forms_are_read_too(field, value):
    assert read(field) == value


@pytest.mark.parametrize(
    "field",
    [
        "- .123456789012E-04",
        " 1.123456789012E 04",
        " 1.1234567 9012E-04",
        " 1.12345678901é-04",
        " 1.123456789012E-0\0",
        "inf",
    ],
)
def test_damaged_field_is_no_number(field):
    assert math.isnan(read(field))


def test_records_keep_their_own_numbers_whatever_their_lengths():
    found = numbers_of([[], [DATE + "1", "2"], [], [DATE], []])
    assert found == [[], [0, 1, 0, 0, 2, 0, 0, 0], [], [0, 0, 0, 0], []]
