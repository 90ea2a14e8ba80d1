"""What the status says of the data folder. A disk that hangs must not hold up the status."""

import shutil
import threading
import time
from contextlib import suppress
from pathlib import Path

from acquisd.conditions.condition import Condition
from acquisd.conditions.disk import ConflictsSetAside, WorkingFilesRebuilt
from acquisd.conditions.products import SpansNotMended, UnversionedNotMended
from acquisd.storage.archive.store import CATALOGUE_NAME
from acquisd.storage.archive.unmended import Unmended
from acquisd.storage.state.damage import WORKING_PREFIX
from acquisd.storage.state.folder import CHECKPOINT_NAME

LOOK_EVERY_S = 2
_WORKING_FILES = (CATALOGUE_NAME, CHECKPOINT_NAME, WORKING_PREFIX)


class DiskWatch:
    """Its fields hold what the last look found."""

    def __init__(self, aside_folder: Path) -> None:
        self._aside = aside_folder
        self._due_s = -float("inf")
        self.free_bytes: int | None = None
        self.conditions: list[Condition | None] = []
        self._look()  # at once, so that a restart never shows a moment's health

    def refresh(self) -> None:
        if time.monotonic() > self._due_s:
            self._due_s = float("inf")  # one look at a time
            threading.Thread(target=self._look, name="disk watch", daemon=True).start()

    def _look(self) -> None:
        with suppress(OSError):  # the journal reports a disk that fails
            self.free_bytes = shutil.disk_usage(self._aside.parent).free
            self._read_aside()
        self._due_s = time.monotonic() + LOOK_EVERY_S

    def _read_aside(self) -> None:
        names = [path.name for path in self._aside.glob("[!.]*") if path.suffix != ".txt"]
        conflicts = sum(not name.startswith(_WORKING_FILES) for name in names)
        unmended = Unmended(self._aside.parent)
        files = tuple(unmended.names())
        has_versions = any(name.endswith((".RNX", ".TEC", ".CSV")) for name in files)
        not_mended = SpansNotMended if has_versions else UnversionedNotMended
        self.conditions = [
            not_mended(files, unmended.folder) if files else None,
            ConflictsSetAside(self._aside, conflicts) if conflicts else None,
            WorkingFilesRebuilt(self._aside) if len(names) > conflicts else None,
        ]
