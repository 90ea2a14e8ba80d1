"""A session with an SFTP server. Only this module needs asyncssh."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable
from contextlib import suppress
from pathlib import PurePosixPath
from typing import TypeVar
from urllib.parse import unquote, urlsplit

import asyncssh

from acquisd.conditions.condition import Words, system_reason
from acquisd.conditions.delivery import (
    ConnectionLost,
    HostKeyUntrusted,
    KeyRefused,
    KeyUnusable,
    KnownHostsUnreadable,
    LoginRefused,
    NoCommonCipher,
    RequestDenied,
    ServerSilent,
    ServerUnreachable,
)
from acquisd.config.links import Destination
from acquisd.delivery.transports import login, session, upload
from acquisd.delivery.transports.contract import LinkError, RefusedError

T = TypeVar("T")
_DENIED = (asyncssh.SFTPPermissionDenied, asyncssh.SFTPOpUnsupported)

# It would log every retry; we report each change of state ourselves.
asyncssh.set_log_level(logging.CRITICAL)


class SftpSession:
    _sftp: asyncssh.SFTPClient  # set once open
    was_sync_denied = False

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
            raise LinkError(ServerSilent(link.url)) from None
        except asyncssh.HostKeyNotVerifiable:
            raise LinkError(HostKeyUntrusted(link.url, str(link.known_hosts))) from None
        except asyncssh.PermissionDenied:
            kind = KeyRefused if self._keys else LoginRefused
            raise LinkError(kind(link.url)) from None
        except asyncssh.KeyExchangeFailed:
            raise LinkError(NoCommonCipher(link.url, str(link.known_hosts))) from None
        except (asyncssh.Error, OSError, ValueError) as error:
            raise LinkError(ServerUnreachable(link.url, system_reason(error))) from None

    def close(self) -> None:
        if self._connection:
            self._connection.abort()

    async def only_takes_uploads(self, target: PurePosixPath) -> bool:
        async def is_denied(request: Awaitable[None]) -> bool:
            try:
                await request
            except (asyncssh.SFTPNoSuchFile, asyncssh.SFTPNoSuchPath, asyncssh.SFTPFailure):
                return False
            except _DENIED:
                return True
            return False

        async def ask() -> bool:
            absent = target.with_name(session.ABSENT)
            return await is_denied(self._sftp.remove(absent)) and await is_denied(
                self._rename(absent, absent)
            )

        with suppress(RefusedError):
            return await self._call(session.request(session.RENAME, target), ask())
        return False

    async def size_bytes(self, path: PurePosixPath) -> int | None:
        async def ask() -> int | None:
            try:
                return (await self._sftp.stat(path)).size
            except _DENIED:
                return (await self._sftp.lstat(path)).size

        with suppress(RefusedError):
            return await self._call(session.request(session.MEASURE, path), ask())
        return None

    async def remove_folder(self, path: PurePosixPath) -> None:
        await self._call(session.request(session.DELETE, path), self._sftp.rmdir(path))

    async def make_folder(self, path: PurePosixPath) -> None:
        await self._call(session.request(session.CREATE, path), self._sftp.mkdir(path))

    async def write(
        self, path: PurePosixPath, offset: int, blocks: AsyncIterator[bytes], is_ours: bool = True
    ) -> None:
        action = session.request(session.WRITE, path)
        # For writing alone, since an inbox may deny reading.
        flags = 0 if offset else asyncssh.FXF_CREAT | asyncssh.FXF_TRUNC
        flags |= asyncssh.FXF_WRITE | (0 if is_ours else asyncssh.FXF_EXCL)
        try:
            file = await self._call(action, self._sftp.open(path, flags, encoding=None))
        except RefusedError as refusal:
            raise session.NotOpenedError(*refusal.args) from None
        # One block at a time, so that a part has no holes and its size says where to resume.
        async for block in blocks:
            await self._call(action, file.write(block, offset))
            offset += len(block)
        await self._call(action, self._sync_and_close(file))

    async def read(self, path: PurePosixPath) -> AsyncIterator[bytes]:
        action = session.request(session.READ, path)
        file = await self._call(action, self._sftp.open(path, "rb"))
        while block := await self._call(action, file.read(upload.BLOCK_BYTES)):
            assert isinstance(block, bytes)
            yield block
        await self._call(action, file.close())

    async def rename(self, old: PurePosixPath, new: PurePosixPath) -> None:
        await self._call(session.request(session.RENAME, new), self._rename(old, new))

    async def remove(self, path: PurePosixPath) -> None:
        await self._call(session.request(session.DELETE, path), self._sftp.remove(path))

    async def _rename(self, old: PurePosixPath, new: PurePosixPath) -> None:
        try:
            await self._sftp.rename(old, new)
        except _DENIED:
            # Only as a second choice, since it overwrites
            await self._sftp.posix_rename(old, new)

    async def _sync_and_close(self, file: asyncssh.SFTPClientFile) -> None:
        try:
            await file.fsync()
        except _DENIED:
            self.was_sync_denied = True
        await file.close()

    async def _call(self, action: Words, request: Awaitable[T]) -> T:
        try:
            async with asyncio.timeout(upload.TIMEOUT_S):
                return await request
        except TimeoutError:
            raise LinkError(ServerSilent(self._link.url)) from None
        except (asyncssh.SFTPConnectionLost, asyncssh.SFTPNoConnection):
            raise LinkError(ConnectionLost(self._link.url)) from None
        except asyncssh.SFTPError as error:
            raise RefusedError(
                RequestDenied(self._link.url, action, repr(error.reason[:200]))
            ) from None
        except (asyncssh.Error, OSError):
            raise LinkError(ConnectionLost(self._link.url)) from None

    def _read_keys(self) -> list[asyncssh.SSHKey] | None:
        if not (place := self._link.key_from):
            return None
        try:
            return [asyncssh.import_private_key(login.secret(place) + "\n", self._password)]
        except ValueError as error:
            raise LinkError(KeyUnusable(place, str(error))) from None

    def _read_known_hosts(self) -> asyncssh.SSHKnownHosts:
        try:
            return asyncssh.read_known_hosts(str(self._link.known_hosts))
        except (OSError, ValueError):
            raise LinkError(
                KnownHostsUnreadable(self._link.url, str(self._link.known_hosts))
            ) from None
