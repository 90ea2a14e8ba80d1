"""What we have found out about a file server, kept over restarts so that no try is repeated."""

from contextlib import suppress
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ValidationError

from acquisd.conditions.condition import Condition
from acquisd.conditions.servers import UploadedInPlace, UploadUnsynced, UploadUnverified
from acquisd.storage import durable
from acquisd.storage.archive.catalogue import Entry

FOLDER = "servers"
MAX_UPLOADS = 100

Progress = Literal["begun", "whole"]


class ServerNotes(BaseModel):
    version: Literal[1] = 1
    url: str
    is_in_place: bool = False  # uploads go under their final names
    shows_size: bool | None = None
    syncs: bool = True
    stray: str | None = None  # a temporary file that we could neither rename nor delete
    swept_unix_s: float = 0  # when a temporary file last seemed to be taken away
    # The latest, by name and checksum: a file that we cannot read is ours only if we put it there.
    uploads: dict[str, Progress] = {}

    @classmethod
    def load(cls, path: Path, url: str) -> Self:
        """Blocks. Whatever is lost is found out again."""
        with suppress(OSError, ValidationError):
            if (notes := cls.model_validate_json(path.read_bytes())).url == url:
                return notes
        return cls(url=url)

    def progress(self, entry: Entry) -> Progress | None:
        return self.uploads.get(_key(entry))

    def note(self, entry: Entry, progress: Progress | None) -> None:
        self.uploads.pop(_key(entry), None)
        if progress:
            self.uploads[_key(entry)] = progress
        if len(self.uploads) > MAX_UPLOADS:
            # The oldest that needs no mending, if there is one
            del self.uploads[min(self.uploads, key=lambda key: self.uploads[key] == "begun")]

    def guarantees_lacking(self) -> list[Condition]:
        lacks = {
            UploadedInPlace(self.url): self.is_in_place,
            UploadUnverified(self.url): self.shows_size is False,
            UploadUnsynced(self.url): not self.syncs,
        }
        return [condition for condition, applies in lacks.items() if applies]


def store(path: Path, text: str) -> None:
    """Blocks. A full disk must not stop delivery, which is what frees it."""
    with suppress(OSError):
        durable.write_file(path, [text.encode()])


def _key(entry: Entry) -> str:
    return f"{entry.name} {entry.sha256[:16]}"
