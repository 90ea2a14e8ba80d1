"""The files in trees of folders."""

import errno
import stat
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from acquisd.conditions.condition import Words
from acquisd.errors import FormatError
from acquisd.files.saved_file import NOT_A_FILE, Unread, failure
from acquisd.formats.names import parse_name

# docs/scientist/convert.md states these limits.
MOST_LEVELS = 32
MOST_ENTRIES = 100_000
_LITTER = ("__MACOSX", "@eaDir", "lost+found", "$RECYCLE.BIN", "System Volume Information")
_IS_OUTPUT = Words(
    "the output folder is not read. Name its files, or choose another --out.",
    "不读取输出目录。请直接指定其中的文件，或另选 --out。",
)


def is_hidden(name: str) -> bool:
    return name in _LITTER or (name.startswith(".") and name not in (".", ".."))


def files_in(paths: Iterable[Path], out: Path | None) -> list[Path | Unread]:
    """A folder stands for all that is below it, in order of name."""
    walk, found = _Walk(out), list[Path | Unread]()
    for path in paths:
        if path.is_dir():
            if not _names_in(path):
                found.append(
                    Unread(path, Words("it is a folder without files.", "这是空目录。"), False)
                )
            found += walk.below(path, 0)
        elif path.is_file():
            found.append(path)
        elif path.exists():
            raise FormatError(f"{path} is a pipe or a device. Save its bytes in a file first.")
        else:
            raise FormatError(f"{path} does not exist.")
    return found


class _Walk:
    def __init__(self, out: Path | None) -> None:
        self._out = out if out and out.is_dir() else None
        self._seen: set[tuple[int, int]] = set()
        self._count = 0

    def below(self, folder: Path, level: int) -> Iterator[Path | Unread]:
        names = _names_in(folder)
        self._count += len(names)
        if self._count > MOST_ENTRIES:
            raise FormatError(
                f"The input holds over {MOST_ENTRIES} files and folders. Convert it in parts."
            )
        for name in names:
            try:
                yield from self._entry(folder / name, level + 1)
            except OSError as error:
                if error.errno in (errno.ENOENT, errno.ELOOP):  # a link to nowhere
                    yield Unread(folder / name, NOT_A_FILE, False)
                else:
                    yield failure(folder / name, error)

    def _entry(self, path: Path, level: int) -> Iterator[Path | Unread]:
        status = path.stat()
        # Some network file systems number every file 0.
        if status.st_ino and (status.st_dev, status.st_ino) in self._seen:
            return
        self._seen.add((status.st_dev, status.st_ino))
        if stat.S_ISREG(status.st_mode):
            yield path
        elif not stat.S_ISDIR(status.st_mode):
            yield Unread(path, NOT_A_FILE, False)
        elif path.parent.resolve().is_relative_to(path.resolve()):
            return  # a link upwards, which would bring in the tree's neighbours
        elif self._out and path.resolve() == self._out.resolve():
            if not all(map(_is_product, _names_in(path))):
                yield Unread(path, _IS_OUTPUT, False)
        elif level > MOST_LEVELS:
            reason = Words(
                f"It lies over {MOST_LEVELS} folders deep. Name it by itself.",
                f"它的目录层级超过 {MOST_LEVELS} 层。请单独指定它。",
            )
            yield Unread(path, reason, True)
        else:
            yield from self.below(path, level)


def _names_in(folder: Path) -> list[str]:
    return sorted(path.name for path in folder.iterdir() if not is_hidden(path.name))


def _is_product(name: str) -> bool:
    with suppress(FormatError):
        return bool(parse_name(name))
    return False
