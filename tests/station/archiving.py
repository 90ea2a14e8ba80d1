"""A station's journal, pipeline and archive, without its threads and its clocks."""

from contextlib import closing

from acquisd.gnss.time import HOUR_NS, span_start, to_calendar
from acquisd.products.settings import Settings
from acquisd.station.recording.archiver import Archiver
from acquisd.storage.archive.store import Archive
from acquisd.storage.journal.files import Journal

SETTINGS = Settings("FKT")


def process(data_dir, *parts, settings=SETTINGS, finish=False):
    """Journals each part, works through it, and stops as if killed. A function is called."""
    journal = Journal(data_dir / "raw")
    with (
        closing(Archive(data_dir)) as archive,
        closing(Archiver(settings, data_dir, archive)) as archiver,
    ):
        for part in parts:
            if callable(part):
                part(archiver)
                continue
            journal.add(part)
            journal.sync()
            while archiver.step(journal.end):
                pass
            if archiver.state.epochs:
                journal.begin_file(to_calendar(span_start(archiver.state.last_ns, HOUR_NS)))
        if finish:
            archiver.finish()
    return archiver
