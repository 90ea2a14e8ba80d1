"""The one way into a hub's archive, from whatever source."""

import threading
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path

import structlog

from acquisd.conditions.condition import Routine
from acquisd.errors import FormatError, saying_of
from acquisd.formats.names import ProductName, parse_name
from acquisd.hub.intake.admission import Admission
from acquisd.hub.intake.aside import Aside
from acquisd.hub.intake.checks import check_content
from acquisd.storage.archive.store import (
    CONFLICT_REASON,
    Archive,
    Outcome,
    file_sha256,
    read_chunks,
)

log = structlog.get_logger()


class Intake:
    """Its methods block: call them, and expect `on_new_file`, in a worker thread."""

    def __init__(
        self, archive: Archive, admission: Admission, on_new_file: Callable[[], object]
    ) -> None:
        self.archive = archive
        self.aside = Aside(archive)
        self._admission = admission
        self._storing = threading.Lock()
        self.counts = Counter(new=0, duplicate=0, conflict=0, malformed=0)
        self._on_new_file = on_new_file

    def check(self, claimed_name: str, path: Path) -> ProductName:
        """Raises FormatError with the reason why the file cannot be stored."""
        name = parse_name(claimed_name)
        self._admission.check_station(name)
        check_content(name, path)
        return name

    def store(self, name: ProductName, path: Path) -> Outcome:
        """Like `reject`, raises AsideFullError if the file is kept nowhere."""
        with self._storing:
            known = self.archive.catalogue.find(name) if self.archive.has(name) else None
            if known and known.sha256 != file_sha256(path):
                # The archive would set it aside too, but without a limit.
                self.aside.keep(str(name), path, CONFLICT_REASON)
                outcome = Outcome.CONFLICT
            else:
                outcome = self.archive.publish(name, read_chunks(path))
            self.counts[outcome.value] += 1
        if outcome is Outcome.NEW:
            log.info(Routine("file archived", "文件已存档"), file=str(name))
        if outcome is not Outcome.CONFLICT:  # a duplicate may restore a file that waits for relay
            self._on_new_file()
        return outcome

    def store_new(self, files: Mapping[ProductName, Path]) -> list[ProductName]:
        """Quicker than `store` for many. Names those stored; the rest are for `store`."""
        with self._storing:
            stored = self.archive.publish_new(files)
            self.counts[Outcome.NEW.value] += len(stored)
        for name in stored:
            log.info(Routine("file archived", "文件已存档"), file=str(name))
        if stored:
            self._on_new_file()
        return stored

    def reject(self, claimed_name: str, path: Path, fault: FormatError) -> None:
        with self._storing:
            self.aside.keep(claimed_name, path, saying_of(fault))
            self.counts["malformed"] += 1
