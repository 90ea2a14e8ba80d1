"""What FTP and SFTP have in common. A server may deny any request, and seldom says why."""

from collections.abc import AsyncIterator, Awaitable
from pathlib import PurePosixPath
from typing import Protocol

from acquisd.conditions.condition import Words
from acquisd.delivery.transports.contract import RefusedError

MEASURE, CREATE = Words("measure", "查询"), Words("create", "创建")
WRITE, READ = Words("write", "写入"), Words("read", "读取")
RENAME, DELETE = Words("rename to", "改名为"), Words("delete", "删除")
ABSENT = "acquisd-no-such-file"


class NotOpenedError(RefusedError):
    """An upload was denied before its first byte, and so has left nothing."""


class Session(Protocol):
    """One login. A request that the server denies raises RefusedError; all else, LinkError."""

    top: PurePosixPath  # the URL's folder
    was_sync_denied: bool

    async def open(self) -> None: ...

    def close(self) -> None:
        """Never waits or fails, whatever the state."""

    async def only_takes_uploads(self, target: PurePosixPath) -> bool:
        """Whether renaming and deleting are both denied outright. Creates nothing."""

    async def size_bytes(self, path: PurePosixPath) -> int | None:
        """None if there is no such file, or the server does not tell."""

    async def make_folder(self, path: PurePosixPath) -> None: ...

    async def remove_folder(self, path: PurePosixPath) -> None: ...

    async def write(
        self, path: PurePosixPath, offset: int, blocks: AsyncIterator[bytes], is_ours: bool = True
    ) -> None:
        """Keep what is before the offset. Replace only what is ours, if the protocol can tell."""

    def read(self, path: PurePosixPath) -> AsyncIterator[bytes]: ...

    async def rename(self, old: PurePosixPath, new: PurePosixPath) -> None: ...

    async def remove(self, path: PurePosixPath) -> None: ...


def request(verb: Words, path: PurePosixPath) -> Words:
    return Words(f"{verb.en} {path}", f"{verb.zh} {path}")


def place_on(url: str, path: PurePosixPath) -> Words:
    return Words(f"{path} on {url}", f"{url} 上的 {path}")


async def allowed(step: Awaitable[object]) -> bool:
    try:
        await step
    except RefusedError:
        return False
    return True


async def make_folders(session: Session, path: PurePosixPath) -> list[PurePosixPath]:
    """Those above a file that were made, outermost first."""
    # Servers deny "exists already" and "not allowed" alike. The next write will tell.
    folders = reversed(path.parents[:-1])
    return [folder for folder in folders if await allowed(session.make_folder(folder))]


async def write_small(session: Session, path: PurePosixPath, data: bytes) -> None:
    async def blocks() -> AsyncIterator[bytes]:
        if data:
            yield data

    await session.write(path, 0, blocks())
