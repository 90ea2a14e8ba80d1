from contextlib import closing

import pytest

from acquisd.config.retention import Retention
from acquisd.formats.names import parse_name
from acquisd.station.health.page_disk import DiskUse
from acquisd.storage.archive.store import Archive


@pytest.mark.parametrize(("first_hour", "day_bytes"), [(0, 24 * 10 + 7), (1, None)])
def test_growth_is_that_of_the_latest_day_that_is_whole_and_packed(tmp_path, first_hour, day_bytes):
    (tmp_path / "raw").mkdir()
    # The 21st, the 22nd with an outage, and the 23rd, which is not packed yet
    hours = [(21, h) for h in range(first_hour, 24)] + [(22, h) for h in range(20)]
    for number, (day, hour) in enumerate(hours + [(23, h) for h in range(24)]):
        suffix, size_bytes = ("", 30) if day == 23 else (".gz", 10)
        path = tmp_path / f"raw/{number + 1:08}_202503{day}T{hour:02}.raw{suffix}"
        path.write_bytes(bytes(size_bytes))
    with closing(Archive(tmp_path)) as archive:
        for stamp, size_bytes in (("20250321230000", 7), ("20250322000000", 100)):
            archive.publish(parse_name(f"FKT_GPS01_DDD_L21_01H_{stamp}.TEC"), [bytes(size_bytes)])
        use = DiskUse().now(archive, tmp_path, Retention(min_free_mb=5))
    assert (use["journal_bytes"], use["archive_bytes"]) == (10 * len(hours) + 24 * 30, 107)
    assert (use["day_bytes"], use["floor_bytes"]) == (day_bytes, 5_000_000)
