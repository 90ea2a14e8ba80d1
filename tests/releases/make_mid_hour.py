"""Stores a release's folders with all products: python -m tests.releases.make_mid_hour VERSION

The release's own daemon writes them, and then carries on a copy to give `expected.json`. Run it
once for each release. The archives here never change afterwards.
"""

import json
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.needs import code_of
from tests.releases.folders import COMMITS, carry_on, run, summary
from tests.stations import epochs


def days():
    """Three days, so that there are snapshots. The gaps start a second calibration."""
    first = epochs("2025-03-19T22:55", 1 / 6, "ubx")
    second = epochs("2025-03-20T23:00", 1 / 3, "ubx")
    third = epochs("2025-03-21T22:40", 1.5, "ubx")
    parts = [
        (b"".join(first[:8]), "2025-03-19T22:57"),
        # In steps, so that the journal has left its first file before the second day
        (b"".join(first[8:14]), "2025-03-19T23:01"),
        (b"".join(first[14:17]), "2025-03-19T23:02:30"),
        (b"".join(first[17:]), "2025-03-19T23:04"),
        (b"".join(second), "2025-03-20T23:18"),
        (b"".join(third[:85]), "2025-03-21T23:21"),
    ]
    return parts, b"".join(third[85:])


def rtcm():
    """At 1 Hz, so that the meters of scintillation have a state; cut within a message."""
    every = epochs("2025-03-21T23:12", 0.125, "rtcm3", 1)
    before, rest = b"".join(every[:270]), b"".join(every[270:])
    return [(before + rest[:50], "2025-03-21T23:16:27")], rest[50:]


def make(version, case, scratch):
    (code := scratch / "code").mkdir()
    code_of(COMMITS[version], code)
    folder, (parts, rest) = scratch / "left", case()
    station = run(folder, *parts, code=code)
    assert station.journal() == b"".join(data for data, _ in parts)
    (folder / "rest.raw").write_bytes(rest)
    carried = carry_on(shutil.copytree(folder, scratch / "carried"), code)
    (folder / "expected.json").write_text(json.dumps(summary(carried.files())))
    path = Path(__file__).with_name(f"{version}-{case.__name__}.tar.xz")
    with tarfile.open(path, "x:xz") as archive:
        for name in ("data", "rest.raw", "expected.json"):
            archive.add(folder / name, name)


for each in (days, rtcm):
    with tempfile.TemporaryDirectory() as name:
        make(sys.argv[1], each, Path(name))
