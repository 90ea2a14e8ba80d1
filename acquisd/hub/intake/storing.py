"""The one way into a hub's archive, from whatever source."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import structlog

from acquisd.conditions.condition import Routine
from acquisd.errors import FormatError, saying_of
from acquisd.formats.names import ProductName, parse_name
from acquisd.hub.intake import limits
from acquisd.hub.intake.admission import Admission
from acquisd.hub.intake.aside import Aside
from acquisd.hub.intake.checker import check_apart
from acquisd.hub.intake.checks import BrokenStepError, check_content
from acquisd.hub.intake.dates import EarlyError, check_stamp
from acquisd.hub.intake.lanes import Lanes
from acquisd.storage.archive.catalogue import CatalogueError
from acquisd.storage.archive.store import (
    CONFLICT_REASON,
    Archive,
    Outcome,
    file_sha256,
    read_chunks,
)

log = structlog.get_logger()

LARGE_BYTES = 32 << 20
# Not an Intake's own: after a reload, the last one may still be at work.
_copying_large = threading.Lock()


class Intake:
    """Its methods block: call them, and expect `on_new_file`, in a worker thread."""

    def __init__(
        self, archive: Archive, admission: Admission, on_new_file: Callable[[], object]
    ) -> None:
        self.archive = archive
        self.aside = Aside(archive)
        self.lanes = Lanes()
        self._admission = admission
        self._storing = threading.Lock()
        self.counts = Counter(new=0, duplicate=0, conflict=0, malformed=0)
        self._on_new_file = on_new_file

    def check(self, claimed_name: str, path: Path) -> ProductName:
        """Raises FormatError with the reason why the file cannot be stored."""
        name = parse_name(claimed_name)
        self._admission.check_station(name)
        check = check_content if limits.is_quick(name, path.stat().st_size) else check_apart
        with _blaming_the_file():
            withdraws = check(name, path, self._admission.aliases(name))
        if not withdraws:  # which is how a false date is taken back
            check_stamp(name)
        return name

    def holds_other_content(self, name: ProductName, path: Path) -> bool:
        known = self.archive.catalogue.find(name) if self.archive.has(name) else None
        return bool(known and known.sha256 != file_sha256(path))

    def store(self, name: ProductName, path: Path) -> Outcome:
        """Raises BrokenStepError, or like `reject` AsideFullError, if the file is kept nowhere."""
        with _blaming_the_file():
            outcome = self._publish_large(name, path) or self._publish(name, path)
        with self._storing:
            self.counts[outcome.value] += 1
        if outcome is Outcome.NEW:
            log.info(Routine("file archived", "文件已存档"), file=str(name))
        if outcome is not Outcome.CONFLICT:  # a duplicate may restore a file that waits for relay
            self._on_new_file()
        return outcome

    def _publish_large(self, name: ProductName, path: Path) -> Outcome | None:
        """Without the locks that other files need. None leaves the file to `_publish`."""
        if path.stat().st_size <= LARGE_BYTES:
            return None
        if self.archive.path(name).exists():
            return None if self.holds_other_content(name, path) else Outcome.DUPLICATE
        with _copying_large:
            return self.archive.publish_large(name, path)

    def _publish(self, name: ProductName, path: Path) -> Outcome:
        with self._storing:
            if not self.holds_other_content(name, path):
                return self.archive.publish(name, read_chunks(path))
            # The archive would set it aside too, but without a limit.
            self.aside.keep(str(name), path, CONFLICT_REASON)
            return Outcome.CONFLICT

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
            self.aside.keep(
                claimed_name, path, saying_of(fault), is_early=isinstance(fault, EarlyError)
            )
            self.counts["malformed"] += 1


@contextmanager
def _blaming_the_file() -> Iterator[None]:
    """For any error but the disk's."""
    try:
        yield
    except (FormatError, OSError, CatalogueError):
        raise
    except Exception as error:
        raise BrokenStepError(repr(error)) from error
