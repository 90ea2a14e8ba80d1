"""A session with an FTP server, plain or with explicit TLS. ftplib blocks, so it gets threads."""

import ftplib
import socket
import ssl
import struct
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from functools import partial
from pathlib import PurePosixPath
from typing import TypeVar
from urllib.parse import unquote, urlsplit

from acquisd.conditions.condition import Condition, Words, system_reason
from acquisd.conditions.delivery import (
    CertificateUntrusted,
    ConnectionLost,
    DataConnectionsRefused,
    FtpTlsFailed,
    LoginRefusedWithReason,
    RequestDenied,
    ServerFailing,
    ServerSilent,
    ServerUnreachable,
)
from acquisd.config.links import Destination
from acquisd.delivery.transports import login, session, upload
from acquisd.delivery.transports.contract import LinkError, RefusedError
from acquisd.tasks import Worker

T = TypeVar("T")

# The replies of RFC 959 that concern one file or request; the rest concern the whole link.
DENIALS = ("450", "451", "501", "502", "504", "550", "551", "552", "553", "554")
# Also how a server says that it lacks a command that we can do without
LACKS = (*DENIALS, "500", "503")
_RESET_ON_CLOSE, _FINISH_ON_CLOSE = struct.pack("ii", 1, 0), struct.pack("ii", 0, 0)


class _ReusingTls(ftplib.FTP_TLS):
    """vsftpd and others take a data connection only if it resumes the login's TLS session."""

    def transfercmd(self, cmd: str, rest: int | str | None = None) -> socket.socket:
        plain, _ = ftplib.FTP.ntransfercmd(self, cmd, rest)
        assert isinstance(self.sock, ssl.SSLSocket)
        return self.context.wrap_socket(plain, server_hostname=self.host, session=self.sock.session)


class FtpSession:
    was_sync_denied = False  # FTP has no such request

    def __init__(self, destination: Destination) -> None:
        # As in RFC 1738, the path starts at the account's own folder.
        self.top = PurePosixPath(unquote(urlsplit(destination.url).path).removeprefix("/"))
        self._link = destination
        self._password = login.password(destination) or ""
        self._worker = Worker()
        self._data: socket.socket | None = None
        self._is_reading = False
        # Latin-1 reads any reply, such as a greeting in GBK. What we send goes through _wire.
        if context := login.tls_context(destination):
            self._ftp: ftplib.FTP = _ReusingTls(context=context, encoding="latin-1")
        else:
            self._ftp = ftplib.FTP(encoding="latin-1")

    async def open(self) -> None:
        await self._worker.call(
            self._log_in, upload.TIMEOUT_S, LinkError(ServerSilent(self._link.url))
        )

    def close(self) -> None:
        # Ending our side of the data would tell the server that the file is whole.
        for connection, side in ((self._data, socket.SHUT_RD), (self._ftp.sock, socket.SHUT_RDWR)):
            if connection:
                # Unlike closing, this wakes a thread that is waiting on it.
                with suppress(OSError):
                    socket.socket.shutdown(connection, side)
                connection.close()

    async def only_takes_uploads(self, target: PurePosixPath) -> bool:
        def answer(command: str) -> str:
            try:
                return self._ftp.sendcmd(command)
            except (ftplib.error_perm, ftplib.error_temp) as error:
                return str(error)

        def ask() -> bool:
            # A command that is denied outright has the same answer, whatever it is about.
            absent = _wire(target.with_name(session.ABSENT))
            denial = answer(f"DELE {absent}")
            if not denial.startswith(LACKS):
                return False
            if answer(f"RNTO {_wire(target)}") == denial:
                return True
            return answer(f"RNFR {absent}") == denial and answer("RNFR .") == denial

        return await self._call(session.request(session.RENAME, target), ask)

    async def size_bytes(self, path: PurePosixPath) -> int | None:
        with suppress(RefusedError):
            action = session.request(session.MEASURE, path)
            # A passing fault (4xx) is no answer.
            final = tuple(code for code in LACKS if code.startswith("5"))
            return await self._call(action, lambda: self._ftp.size(_wire(path)), final)
        return None

    async def make_folder(self, path: PurePosixPath) -> None:
        await self._command(session.CREATE, "MKD", path)

    async def remove_folder(self, path: PurePosixPath) -> None:
        await self._command(session.DELETE, "RMD", path)

    async def write(
        self, path: PurePosixPath, offset: int, blocks: AsyncIterator[bytes], is_ours: bool = True
    ) -> None:
        action = session.request(session.WRITE, path)
        # Not APPE: if a broken upload is still draining, both put the same bytes in the same place.
        start = partial(self._start, f"STOR {_wire(path)}", offset)
        try:
            data = await self._call(action, start, LACKS if offset else DENIALS)
        except RefusedError as refusal:
            raise session.NotOpenedError(*refusal.args) from None
        async for block in blocks:
            await self._call(action, partial(self._send_block, data, block))
        await self._call(action, lambda: self._finish(data))

    async def read(self, path: PurePosixPath) -> AsyncIterator[bytes]:
        action = session.request(session.READ, path)
        data = await self._call(action, lambda: self._start(f"RETR {_wire(path)}", 0), LACKS)
        self._is_reading = True
        while block := await self._call(action, lambda: data.recv(upload.BLOCK_BYTES)):
            yield block
        self._is_reading = False
        await self._call(action, lambda: self._finish(data))

    async def rename(self, old: PurePosixPath, new: PurePosixPath) -> None:
        action = session.request(session.RENAME, new)
        await self._call(action, lambda: self._ftp.rename(_wire(old), _wire(new)), LACKS)

    async def remove(self, path: PurePosixPath) -> None:
        await self._command(session.DELETE, "DELE", path)

    async def _command(self, verb: Words, command: str, path: PurePosixPath) -> None:
        def ask() -> None:
            if self._is_reading and self._data:  # a download was broken off, and has a reply
                self._is_reading = False
                self._data.close()
                with suppress(ftplib.Error):
                    self._ftp.voidresp()
            self._ftp.voidcmd(f"{command} {_wire(path)}")

        await self._call(session.request(verb, path), ask, (*LACKS, "521"))  # 521: it exists

    def _log_in(self) -> None:
        link = self._link
        try:
            self._ftp.connect(*link.address, timeout=upload.TIMEOUT_S)
            if isinstance(self._ftp, ftplib.FTP_TLS):
                self._start_tls(self._ftp)
            self._ftp.login(_wire(link.username or ""), _wire(self._password))
            if isinstance(self._ftp, ftplib.FTP_TLS):
                self._ftp.prot_p()
            self._ftp.voidcmd("TYPE I")
        except TimeoutError:
            raise LinkError(ServerSilent(link.url)) from None
        except ftplib.error_perm as error:
            raise LinkError(LoginRefusedWithReason(link.url, self._quote(error))) from None
        except ftplib.Error as error:
            raise LinkError(self._cannot_serve(error)) from None
        except EOFError:
            raise LinkError(ConnectionLost(link.url)) from None
        except (OSError, ValueError) as error:
            raise LinkError(ServerUnreachable(link.url, system_reason(error))) from None

    def _start_tls(self, ftp: ftplib.FTP_TLS) -> None:
        try:
            ftp.auth()
        except ssl.SSLCertVerificationError as error:
            raise LinkError(CertificateUntrusted(self._link.url, error.verify_message)) from None
        except (ssl.SSLError, ftplib.error_perm) as error:
            raise LinkError(FtpTlsFailed(self._link.url, self._quote(error))) from None

    def _start(self, command: str, offset: int) -> socket.socket:
        self._data = self._ftp.transfercmd(command, offset or None)
        self._data.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # So that the server can tell a broken upload from a whole one, even if we are killed
        self._data.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
        return self._data

    def _send_block(self, data: socket.socket, block: bytes) -> None:
        try:
            data.sendall(block)
        except (ConnectionError, ssl.SSLError):
            # A server that hangs up on the data, as when its disk is full, says why.
            data.close()
            self._ftp.voidresp()
            raise

    def _finish(self, data: socket.socket) -> None:
        data.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _FINISH_ON_CLOSE)
        # Some servers skip TLS's farewell. Their reply, and the size, say how it went.
        with data, suppress(ConnectionError, ssl.SSLError):
            if isinstance(data, ssl.SSLSocket):
                data.unwrap()
        self._ftp.voidresp()

    async def _call(
        self, action: Words, function: Callable[[], T], denials: tuple[str, ...] = DENIALS
    ) -> T:
        try:
            return await self._worker.call(
                function, upload.TIMEOUT_S, LinkError(ServerSilent(self._link.url))
            )
        except (ftplib.Error, ValueError) as error:
            if not str(error).startswith(denials):
                raise LinkError(self._cannot_serve(error)) from None
            raise RefusedError(RequestDenied(self._link.url, action, self._quote(error))) from None
        except ConnectionRefusedError:
            raise LinkError(DataConnectionsRefused(self._link.url)) from None
        except (OSError, EOFError):
            raise LinkError(ConnectionLost(self._link.url)) from None

    def _cannot_serve(self, error: Exception) -> Condition:
        return ServerFailing(self._link.url, self._quote(error))

    def _quote(self, error: Exception) -> str:
        """A server's words, which may repeat the password, made fit for a log."""
        text = str(error).replace(_wire(self._password), "***") if self._password else str(error)
        text = text.encode("latin-1", "replace").decode(errors="replace")
        return "".join(c if c.isprintable() else " " for c in text[:200]).strip(" .")


def _wire(text: str | PurePosixPath) -> str:
    """UTF-8, for a connection that encodes as Latin-1."""
    return str(text).encode(errors="surrogateescape").decode("latin-1")
