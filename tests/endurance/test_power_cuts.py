"""A run across an hour and midnight, stopped at each of its disk operations in turn."""

import os
import random
import tempfile
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

import pytest

from acquisd.formats.names import parse_name
from acquisd.gnss.time import HOUR_NS, span_start, to_calendar
from acquisd.products.settings import Settings
from acquisd.station.recording.archiver import Archiver
from acquisd.storage.archive.store import Archive
from acquisd.storage.journal.files import Journal
from tests.endurance.failing_disk import Crash, FailingDisk
from tests.stations import archived, epochs

pytestmark = pytest.mark.endurance
FULL = os.environ.get("ACQUISD_ENDURANCE") == "full"
SETTINGS = Settings("FKT")


@cache
def stream():
    """Ten epochs around 23:00, and ten around midnight."""
    every = epochs("2025-03-21T22:57", 1.1)
    return b"".join(every[:10] + every[121:131])


def sync_interval_bytes():
    return len(stream()) // 7


class Run:
    """The daemon's work without its threads. The receiver resumes where the journal ends."""

    def __init__(self, folder):
        self.folder, self.received_bytes, self.safe_bytes, self.published = folder, 0, 0, {}

    def journalled(self):
        return b"".join(path.read_bytes() for path in sorted(self.folder.glob("raw/*.raw")))

    def work(self):
        with closing(Archive(self.folder)) as archive:
            try:
                journal = Journal(self.folder / "raw")
                self.received_bytes = self.safe_bytes = len(self.journalled())
                with closing(Archiver(SETTINGS, self.folder, archive)) as archiver:
                    self._record(journal, archiver)
            finally:
                # A file in the catalogue may already have been sent.
                for name, content in archived(self.folder).items():
                    if archive.catalogue.find(parse_name(name)):
                        self.published[name] = content

    def _record(self, journal, archiver):
        while True:
            while archiver.step(journal.end):
                hour = to_calendar(span_start(max(archiver.state.last_ns, 0), HOUR_NS))
                if archiver.state.epochs and hour != journal.hour:
                    (journal.begin_file if journal.hour else journal.date_file)(hour)
            if not (data := stream()[self.received_bytes :][: sync_interval_bytes()]):
                return archiver.finish()
            self.received_bytes += len(data)
            journal.add(data)
            journal.sync()
            self.safe_bytes = self.received_bytes

    def check(self, reference):
        journalled, files = self.journalled(), archived(self.folder)
        assert stream().startswith(journalled)
        assert len(journalled) >= self.safe_bytes >= self.received_bytes - sync_interval_bytes()
        assert self.published.items() <= files.items() <= reference.items()
        assert all(path.stat().st_size == 96 for path in self.folder.glob("current/*.TEC"))
        assert not list(self.folder.glob("aside/*"))


def trial(faults, reference=None, skipped_sync=None):
    """Each fault is an operation's number and what is lost. Returns the files and the disk."""
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(dir=memory) as folder, pytest.MonkeyPatch.context() as patch:
        run, disk = Run(Path(folder)), FailingDisk(Path(folder), patch, skipped_sync)
        for operation, loss in [*faults, (None, "everything")]:
            disk.fail_at(operation)
            with suppress(Crash):
                run.work()
            if loss != "nothing":
                disk.lose_power(names_survive=loss == "content")
            run.check(reference or archived(run.folder))
        assert archived(run.folder) == (reference or run.published)
        return archived(run.folder), disk


@cache
def unbroken():
    files, disk = trial([])
    assert len(files) == 13
    return files, disk


def fault_plans(loss, recoveries):
    """For every operation, a fault; then for some, a power cut early in the recovery."""
    chance, disk = random.Random(loss), unbroken()[1]
    for operation in range(1, disk.operations + 1, 1 if FULL or not recoveries else 5):
        # Where nothing becomes safe, a cut that loses everything leaves what the next cut does.
        is_like_the_next = loss == "everything" and operation not in disk.securing
        if not recoveries and (FULL or not is_like_the_next or operation == disk.operations):
            yield [(operation, loss)]
        for second in chance.sample(range(1, 41), recoveries):
            yield [(operation, loss), (second, chance.choice(["everything", "content"]))]


@pytest.mark.parametrize(
    ("loss", "recoveries"),
    [("everything", 0), ("content", 1), ("nothing", 1)]
    + [("everything", 2), ("content", 0)] * FULL,
)
def test_power_cut_or_kill_at_any_operation_loses_and_changes_nothing(loss, recoveries):
    plans = list(fault_plans(loss, recoveries))
    for faults in plans:
        trial(faults, unbroken()[0])
    print(
        f"Power cuts: {len(plans)} trials over {unbroken()[1].operations} operations, losing {loss}"
    )


def test_removing_any_one_sync_is_caught():
    reference, disk = unbroken()
    # Each plan goes with the syncs that it is likely to catch, and is tried first for those.
    usual, plans = {site for site, *_ in disk.syncs}, []
    for (site, *_), first in disk.syncs.items():
        plans += [({site}, [(first + later, "everything")]) for later in (2, 6, 10, 14)]
        # Some syncs are reached, and needed, only after a kill.
        kill = first, "nothing"
        plans += [({site}, [kill, (second, "everything")]) for second in (3, 7, 12)]
        for (rare, *_), at in trial([kill], reference)[1].syncs.items():
            if rare not in usual:
                plans += [({rare}, [kill, (at + later, "everything")]) for later in (1, 2, 6)]
    sites = set().union(*(likely for likely, _ in plans))

    def is_caught(site):
        try:
            for _, faults in [({}, []), *sorted(plans, key=lambda plan: site not in plan[0])]:
                trial(faults, reference, site)
        except (AssertionError, FileNotFoundError):
            return True
        return False

    print(f"Power cuts: each of these syncs was removed in turn: {sorted(sites)}")
    assert len(sites) >= 9 and not [site for site in sorted(sites) if not is_caught(site)]
