"""The published files that are wanting and could not be reissued: `unmended/` has a note on each,
and beside it what the journal gives, if it gives anything."""

from pathlib import Path

from acquisd.conditions.condition import Saying
from acquisd.storage import durable
from acquisd.storage.archive.reasons import REASON_SUFFIX, write_reason
from acquisd.storage.archive.store import read_chunks


class Unmended:
    """Its methods block. The folder is the only record, so emptying it ends the alarm."""

    def __init__(self, data_dir: Path) -> None:
        self.folder = data_dir / "unmended"

    def note(self, name: str, made: Path | None, reason: Saying) -> None:
        if made:
            durable.write_file(self.folder / name, read_chunks(made))
        write_reason(self.folder / name, reason)

    def forget(self, name: str) -> None:
        if (note := self.folder / f"{name}{REASON_SUFFIX}").exists():
            durable.remove(self.folder / name)
            durable.remove(note)

    def names(self) -> list[str]:
        notes = self.folder.glob(f"[!.]*{REASON_SUFFIX}")
        return sorted(path.name.removesuffix(REASON_SUFFIX) for path in notes)
