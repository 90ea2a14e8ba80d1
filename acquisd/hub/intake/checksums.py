"""The checksums that came to one folder with exported files, and what they show to be missing."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from acquisd.conditions.condition import Condition
from acquisd.conditions.export import (
    CarriedFilesDiffer,
    CarriedFilesMissing,
    ChecksumsDamaged,
    DamagedOnTheWay,
)
from acquisd.errors import FormatError
from acquisd.formats.checksum_list import MAX_BYTES, decode_list
from acquisd.formats.names import parse_name
from acquisd.hub.intake.inbox_file import Signature, read_start
from acquisd.storage import durable
from acquisd.storage.archive.store import Archive, file_sha256


@dataclass
class _List:
    signature: Signature
    sums: dict[str, str] | None  # None if it is damaged
    unsettled: dict[str, str]  # those that are not yet known to be archived or aside


class Checksums:
    """Its methods block."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lists: dict[str, _List] = {}
        # By the name in lower case, since FAT may change a short one's
        self._listed: dict[str, tuple[str, set[str]]] = {}

    @property
    def are_damaged(self) -> bool:
        return any(each.sums is None for each in self._lists.values())

    def update(self, lists: Mapping[str, Signature]) -> None:
        if lists == {name: each.signature for name, each in self._lists.items()}:
            return
        self._lists = {name: self._read(name, signature) for name, signature in lists.items()}
        listed: dict[str, tuple[str, set[str]]] = {}
        for each in self._lists.values():
            for name, sha256 in (each.sums or {}).items():
                listed.setdefault(name.lower(), (name, set()))[1].add(sha256)
        self._listed = listed

    def lists(self, file_name: str) -> bool:
        return file_name.lower() in self._listed

    def spelling(self, file_name: str) -> str:
        return self._listed.get(file_name.lower(), (file_name,))[0]

    def check(self, file_name: str, copy: Path) -> None:
        name, sums = self._listed.get(file_name.lower(), (file_name, None))
        if sums and file_sha256(copy) not in sums:
            raise FormatError(DamagedOnTheWay(name))

    def settle(self, archive: Archive, present: Mapping[str, bool]) -> Condition | None:
        """Remove the lists that have done their work, and say what is wrong with any other.

        `present` has the folder's files, in lower case, and whether each has been dealt with.
        """
        aside = _names_aside(archive) if self._lists else set()
        problem: Condition | None = None
        for name, each in sorted(self._lists.items(), reverse=True):
            if each.sums is None:
                problem = ChecksumsDamaged(self._folder / name)
            elif all(present.get(file.lower(), True) for file in each.sums):
                problem = self._settle(self._folder / name, each, archive, aside) or problem
        return problem

    def _settle(
        self, path: Path, each: _List, archive: Archive, aside: set[str]
    ) -> Condition | None:
        missing, differing = [], []
        for name, sha256 in list(each.unsettled.items()):
            known = None
            with suppress(FormatError):
                known = archive.catalogue.find(parse_name(name))
            if name in aside or (known and known.sha256 == sha256):  # aside has its own alarm
                del each.unsettled[name]
            elif known:
                differing.append(name)
            else:
                missing.append(name)
        if differing:
            return CarriedFilesDiffer(differing[0], path, len(differing))
        if missing:
            return CarriedFilesMissing(missing[0], path, len(missing))
        with suppress(OSError):  # a stick may be read-only
            durable.remove(path)
        return None

    def _read(self, name: str, signature: Signature) -> _List:
        if (known := self._lists.get(name)) and known.signature == signature:
            return known
        sums = None
        with suppress(OSError):
            sums = decode_list(name, read_start(self._folder / name, MAX_BYTES))
        return _List(signature, sums, dict(sums or {}))


def _names_aside(archive: Archive) -> set[str]:
    with suppress(FileNotFoundError), os.scandir(archive.aside_folder) as listing:
        return {item.name.rpartition(".")[0] for item in listing}
    return set()
