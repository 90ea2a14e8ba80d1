"""Which days a station measures, from what, and what it does when the disk or a stop interferes."""

import asyncio
import errno
import os
import shutil
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest

from acquisd.conversion.quality import quality_of
from acquisd.gnss.time import HOUR_NS
from acquisd.monitor.quality_figures import headline_figures
from acquisd.station.quality.quality_loop import QualityLoop, first_history
from acquisd.station.quality.stored_days import QualityFolder
from acquisd.station.recording.archiver import Archiver
from acquisd.storage import durable
from acquisd.storage.archive.store import Archive
from acquisd.storage.journal.files import journal_files
from acquisd.storage.journal.place import Place
from acquisd.tasks import run_together
from tests import processes
from tests.faults.false_times import another_sky, true
from tests.needs import wait_for
from tests.station.archiving import SETTINGS, flip, process, silence_until
from tests.stations import epochs

RINEX_ONLY = replace(SETTINGS, products=("rinex-hourly",))


@pytest.fixture(autouse=True)
def short_days(monkeypatch):
    monkeypatch.setattr("acquisd.station.quality.closed_days.SHORTEST_NS", HOUR_NS)


def keep(data_dir, settings=RINEX_ONLY, until=QualityLoop.finish):
    """Starts as the daemon does, and works until every closed day has been tried."""

    async def work():
        quality = QualityLoop(data_dir, await first_history(data_dir))
        quality.follow(archiver, settings)
        await run_together(quality.run(), until(quality))
        return quality

    last = journal_files(data_dir / "raw")[-1]
    with (
        closing(Archive(data_dir)) as archive,
        closing(Archiver(settings, data_dir, archive)) as archiver,
    ):
        while archiver.step(Place(last.number, last.path.stat().st_size)):
            pass
        return asyncio.run(work())


def found(data_dir):
    folder = QualityFolder(data_dir)
    return {date: folder.read_day(date)[1].epochs.found for date in folder.dates()}


def codes(quality):
    return [condition.code for condition in quality.conditions() if condition]


def test_days_in_one_file_are_measured_whole_whatever_the_station_writes(tmp_path):
    settings = replace(
        SETTINGS,
        products=("tec",),
        interval_s=300,
        observation_types=("C1",),
        stamp_offset_hours=8,
        site=SETTINGS.site._replace(antenna_type="AERAT1675_120   NONE"),
    )
    data = epochs("2025-03-21T22:30", 3, "rtcm3")  # which gives no week
    process(tmp_path, b"".join(data), settings=settings, finish=True)
    quality = keep(tmp_path, settings)
    days = quality_of([tmp_path / "raw"], settings)
    assert found(tmp_path) == {day.date.isoformat(): 180 for day in days}
    assert len(days) == 2 and codes(quality) == []
    # The second day has only the orbits that were heard on the first.
    expected = headline_figures(days[1]) | {"verdict": "unjudged"}
    assert quality.latest == pytest.approx(expected, abs=0.02) and expected["has_orbits"]
    kept, _ = QualityFolder(tmp_path).read_day(expected["date"])
    assert kept.equipment["antenna"] == {"model": "AERAT1675_120   NONE"}


def test_day_is_measured_again_when_it_is_mended_and_not_when_the_journal_is_deleted(tmp_path):
    process(tmp_path, true(20, 21), true(21, 22), silence_until(25), settings=RINEX_ONLY)
    keep(tmp_path)
    assert found(tmp_path) == {"2025-03-21": 240}
    process(tmp_path, true(22, 23), true(23, 24.5), settings=RINEX_ONLY)
    keep(tmp_path)
    assert found(tmp_path) == {"2025-03-21": 480}
    journal_files(tmp_path / "raw")[0].path.unlink()
    assert codes(keep(tmp_path)) == []
    assert found(tmp_path) == {"2025-03-21": 480}
    shutil.rmtree(tmp_path / "quality")
    assert keep(tmp_path).latest is None  # what is left would pass for a bad day


def test_day_of_a_false_time_goes_when_the_time_is_taken_back(tmp_path):
    ahead = another_sky(22, 24.5, timedelta(days=30))
    process(tmp_path, true(20, 22), ahead, settings=RINEX_ONLY)
    assert keep(tmp_path).latest["date"] == "2025-04-20"
    process(tmp_path, true(24.5, 25), settings=RINEX_ONLY)
    assert keep(tmp_path).latest["date"] == "2025-03-21"
    assert found(tmp_path) == {"2025-03-21": 240}


def test_journal_of_the_first_release_is_made_up_and_damage_is_mended(tmp_path):
    process(tmp_path, true(21, 22), true(22, 23), true(23, 24.5), settings=RINEX_ONLY)
    shutil.rmtree(tmp_path / "state" / "index")
    latest = keep(tmp_path).latest
    assert found(tmp_path) == {"2025-03-21": 360}
    for name in "history.json", "2025-03-21.json":
        content = (path := tmp_path / "quality" / name).read_bytes()
        flip(path)
        quality = keep(tmp_path)
        assert (quality.latest, codes(quality), path.read_bytes()) == (latest, [], content)


def test_full_disk_is_a_warning_and_the_day_is_made_up_when_there_is_room(tmp_path, monkeypatch):
    process(tmp_path, true(22, 24.5), settings=RINEX_ONLY)
    append = durable.append

    def full(path, data):
        if path.parent.name == "quality":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), path)
        append(path, data)

    async def until(quality):
        await quality.finish()
        assert codes(quality) == ["quality-not-kept"]
        monkeypatch.setattr(durable, "append", append)
        await asyncio.to_thread(wait_for, lambda: not codes(quality), "the next try")

    monkeypatch.setattr(durable, "append", full)
    keep(tmp_path, until=until)
    assert found(tmp_path) == {"2025-03-21": 240}


def test_stop_in_mid_work_leaves_no_process_and_no_file(tmp_path, monkeypatch):
    data_dir, scratch = tmp_path / "data", tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    # A measurement that never ends
    started = tmp_path / "started"
    (tmp_path / "sitecustomize.py").write_text(
        f"import time; open({str(started)!r}, 'w').close(); time.sleep(600)"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    process(data_dir, true(22, 24.5), settings=RINEX_ONLY)
    keep(data_dir, until=lambda _: asyncio.to_thread(wait_for, started.exists, "the process"))
    assert (processes.running_children(), list(scratch.iterdir())) == ({}, [])
    assert found(data_dir) == {}
