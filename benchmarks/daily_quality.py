"""What a day's quality costs a station, and what the search for daily files costs a hub."""

import asyncio
import hashlib
import resource
import tempfile
import time
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

from acquisd.conversion.quality_apart import Job, measured_apart
from acquisd.formats.names import ProductName
from acquisd.gnss.time import from_calendar
from acquisd.hub.network.quality_files import day_files
from acquisd.products.settings import Settings
from acquisd.station.quality.closed_days import ClosedDay
from acquisd.storage.archive.catalogue import Entry
from acquisd.storage.archive.store import Archive
from acquisd.storage.journal.files import Journal
from simulators.scenario import Scenario
from simulators.stream import stream

DAY = datetime(2025, 3, 21)


def station(folder: Path) -> None:
    """Two days at 1 Hz, since the replay begins with the day before."""
    scenario = Scenario(start=DAY - timedelta(days=1), duration_s=2 * 86_400, interval_s=1)
    with closing(Journal(folder / "raw")) as journal:
        for count, (_, data) in enumerate(stream(scenario, "novatel")):
            journal.add(data)
            if count % 3600 == 0:
                journal.write()
        journal.sync()
        arguments = Settings("FKT"), folder, ClosedDay(from_calendar(DAY), 1, 1), journal.end
    job = Job("acquisd.station.quality.replaying:measure", arguments)
    epochs = asyncio.run(measured_apart(job, 600))["quality"]["epochs"]["found"]
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s = used.ru_utime + used.ru_stime
    print(f"station: {epochs} epochs measured, {cpu_s:.1f} s CPU")


def hub(folder: Path) -> None:
    """A thousand stations, each with a month of daily files and orbits."""
    names = (
        ProductName(product, f"S{number:03}", DAY - timedelta(days=days))
        for number in range(1000)
        for days in range(30)
        for product in ("rinex-daily", "nav")
    )
    with closing(Archive(folder)) as archive:
        archive.catalogue.add(*(Entry(name, 1, hashlib.sha256().hexdigest()) for name in names))
        begun_s = time.process_time()
        count = len(day_files(archive, {}))
        print(f"hub: {count} stations' files found in {time.process_time() - begun_s:.2f} s CPU")


if __name__ == "__main__":
    for part in station, hub:
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
