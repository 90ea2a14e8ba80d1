"""A session with an SFTP server. Only this module needs asyncssh."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable
from contextlib import suppress
from pathlib import PurePosixPath
from typing import TypeVar
from urllib.parse import unquote, urlsplit

import asyncssh

from acquisd.config.links import Destination
from acquisd.delivery.transports import login, upload
from acquisd.delivery.transports.contract import LinkError, RefusedError

T = TypeVar("T")

# It would log every retry; we report each change of state ourselves.
asyncssh.set_log_level(logging.CRITICAL)


class SftpSession:
    _sftp: asyncssh.SFTPClient  # set once open

    def __init__(self, destination: Destination) -> None:
        # As with curl, the path is absolute, and /~ is the account's own folder.
        path = f"{unquote(urlsplit(destination.url).path) or '/~'}/"
        self.top = PurePosixPath(path.removeprefix("/~/"))
        self._link = destination
        self._password = login.password(destination)
        self._keys = self._read_keys()
        self._known_hosts = self._read_known_hosts()
        self._connection: asyncssh.SSHClientConnection | None = None

    async def open(self) -> None:
        link = self._link
        try:
            async with asyncio.timeout(upload.TIMEOUT_S):
                self._connection = await asyncssh.connect(
                    *link.address,
                    username=link.username,
                    # With a key, the password only unlocks it, and stays on this machine.
                    password=None if self._keys else self._password,
                    client_keys=self._keys,
                    known_hosts=self._known_hosts,
                    # Nothing from ~/.ssh or an agent: a service and a shell must behave alike.
                    config=None,
                    agent_path=None,
                    gss_host=None,
                    x509_trusted_certs=None,
                )
                self._sftp = await self._connection.start_sftp_client()
        except TimeoutError:
            raise LinkError(login.silent(link)) from None
        except asyncssh.HostKeyNotVerifiable:
            raise LinkError(
                f"The host key of {link.url} is not trusted: {link.known_hosts} does not list it. "
                "Have the server's owner confirm the key before you put it there."
            ) from None
        except asyncssh.PermissionDenied:
            cure = f"Check the username and {'key' if self._keys else 'password'}."
            raise LinkError(f"{link.url} turned us away. {cure}") from None
        except asyncssh.KeyExchangeFailed:
            raise LinkError(
                f"{link.url} shares no cipher or kind of host key with us. Check that "
                f"{link.known_hosts} lists its present keys."
            ) from None
        except (asyncssh.Error, OSError, ValueError) as error:
            raise LinkError(login.unreachable(link, error)) from None

    def close(self) -> None:
        if self._connection:
            self._connection.abort()

    async def size_bytes(self, path: PurePosixPath) -> int | None:
        async def ask() -> int | None:
            try:
                return await self._sftp.getsize(path)
            except (asyncssh.SFTPNoSuchFile, asyncssh.SFTPNoSuchPath):
                return None

        return await self._call(f"measure {path}", ask())

    async def make_folder(self, path: PurePosixPath) -> None:
        await self._call(f"create {path}", self._sftp.mkdir(path))

    async def write(self, path: PurePosixPath, offset: int, blocks: AsyncIterator[bytes]) -> None:
        action = f"write {path}"
        file = await self._call(action, self._sftp.open(path, "r+b" if offset else "wb"))
        # One block at a time, so that a part has no holes and its size says where to resume.
        async for block in blocks:
            await self._call(action, file.write(block, offset))
            offset += len(block)
        await self._call(action, _sync_and_close(file))

    async def read(self, path: PurePosixPath) -> AsyncIterator[bytes]:
        action = f"read {path}"
        file = await self._call(action, self._sftp.open(path, "rb"))
        while block := await self._call(action, file.read(upload.BLOCK_BYTES)):
            assert isinstance(block, bytes)
            yield block
        await self._call(action, file.close())

    async def rename(self, old: PurePosixPath, new: PurePosixPath) -> None:
        # Not posix_rename, which would overwrite.
        await self._call(f"rename to {new}", self._sftp.rename(old, new))

    async def remove(self, path: PurePosixPath) -> None:
        await self._call(f"delete {path}", self._sftp.remove(path))

    async def _call(self, action: str, request: Awaitable[T]) -> T:
        try:
            async with asyncio.timeout(upload.TIMEOUT_S):
                return await request
        except TimeoutError:
            raise LinkError(login.silent(self._link)) from None
        except (asyncssh.SFTPConnectionLost, asyncssh.SFTPNoConnection):
            raise LinkError(login.lost(self._link)) from None
        except asyncssh.SFTPError as error:
            raise RefusedError(
                f"{self._link.url} does not let us {action} ({error.reason[:200]!r}). "
                "Check the account's permissions and free space there."
            ) from None
        except (asyncssh.Error, OSError):
            raise LinkError(login.lost(self._link)) from None

    def _read_keys(self) -> list[asyncssh.SSHKey] | None:
        if not (place := self._link.key_from):
            return None
        try:
            return [asyncssh.import_private_key(login.secret(place) + "\n", self._password)]
        except ValueError as error:
            raise LinkError(
                f"The key in {place} cannot be used ({error}). Give a private key, and its "
                "passphrase as the password if it has one."
            ) from None

    def _read_known_hosts(self) -> asyncssh.SSHKnownHosts:
        try:
            return asyncssh.read_known_hosts(str(self._link.known_hosts))
        except (OSError, ValueError):
            raise LinkError(
                f"{self._link.known_hosts} cannot be read as a list of host keys. Check its "
                "permissions, and that it holds what ssh-keyscan prints."
            ) from None


async def _sync_and_close(file: asyncssh.SFTPClientFile) -> None:
    with suppress(asyncssh.SFTPOpUnsupported):
        await file.fsync()
    await file.close()
