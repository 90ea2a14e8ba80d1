from datetime import datetime

import pytest

from acquisd.errors import FormatError
from acquisd.formats.names import ProductName, parse_name


@pytest.mark.parametrize(
    ("text", "product", "station", "stamp"),
    [
        ("HMT_GPS01_DDD_L21_01H_20080503100000.TEC", "tec", "HMT", "2008-05-03 10:00"),
        ("FKT_GPS01_DOG_L01_01H_20071120123000.RNX", "rinex-hourly", "FKT", "2007-11-20 12:30"),
        ("SYS_GPS01_DOG_L01_01D_20071120000000.RNX", "rinex-daily", "SYS", "2007-11-20"),
        ("bjfs3660.20n", "nav", "BJFS", "2020-12-31"),
        ("fkt_0010.99n", "nav", "FKT", "1999-01-01"),
    ],
)
def test_names_are_written_and_read_as_the_specifications_show(text, product, station, stamp):
    name = ProductName(product, station, datetime.fromisoformat(stamp))
    assert (str(name), parse_name(text)) == (text, name)


@pytest.mark.parametrize(
    ("text", "folder"),
    [
        ("FKT_GPS01_DDD_L21_01H_20080503100000.TEC", "FKT/GPS01/FKT_GPS01_DDD_L21_01H/20080503"),
        ("fkt_1240.08n", "FKT/NAV/20080503"),
    ],
)
def test_archive_is_by_station_dataset_and_day(text, folder):
    assert str(parse_name(text).archive_path()) == f"{folder}/{text}"


@pytest.mark.parametrize(
    "text",
    [
        "../FKT_GPS01_DDD_L21_01H_20080503100000.TEC",
        "FKT_GPS01_DDD_L21_01H_20080503100000.TEC\n",
        "FKT_GPS01_DDD_L21_01H_20080230100000.TEC",
        "FKT_GPS01_DDD_L21_01H_20080503100000.RNX",
        "fkt_3660.21n",
        "",
    ],
)
def test_other_names_are_refused(text):
    with pytest.raises(FormatError):
        parse_name(text)
