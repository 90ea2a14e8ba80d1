"""Feeds one mount point of an NTRIP caster. Nothing is kept for it while it is away."""

import asyncio
import ssl
from dataclasses import asdict
from typing import Any

import structlog

from acquisd.conditions.condition import Condition, Words
from acquisd.conditions.delivery import CertificateUntrusted
from acquisd.conditions.sharing import (
    CasterConnectionLost,
    CasterHungUp,
    CasterLoginRefused,
    CasterLoginUnusable,
    CasterMountRefused,
    CasterNotUnderstood,
    CasterRefused,
    CasterSilent,
    CasterTlsFailed,
    CasterTooSlow,
    CasterUnreachable,
)
from acquisd.config.streams import Stream
from acquisd.delivery.transports.contract import LinkError
from acquisd.delivery.transports.login import password, prepared, tls_context
from acquisd.errors import condition_of
from acquisd.monitor.health import text_of
from acquisd.station.streams import ntrip
from acquisd.station.streams.outlet import Counts, Outlet, socket_reason
from acquisd.tasks import Backoff, wait_at_most
from acquisd.threads import may_hang

log = structlog.get_logger()

CONNECT_S, ANSWER_S = 20.0, 10.0
# Or an address that is silent, as IPv6 often is, would use up the time of the others
NEXT_ADDRESS_S = 0.5
# The caster has understood the request, so these say more than another version's failure does.
_DEFINITE = (CasterLoginRefused, CasterMountRefused, CasterRefused)
_SPACE_IN_PASSWORD = Words(
    "NTRIP 1 cannot carry a password with a space in it. Change the password, or use version 2.",
    "NTRIP 1 无法传送含空格的密码。请更换密码，或使用版本 2。",
)


class Session(Outlet):
    """Passes on the bytes that come after the caster's yes."""

    def __init__(self, counts: Counts, login: ntrip.Login, url: str) -> None:
        super().__init__(counts)
        self.login, self._url = login, url
        self.verdict: ntrip.Verdict = "incomplete"
        self.answered = asyncio.Event()
        self._answer = b""

    @property
    def is_sending(self) -> bool:
        return self.verdict == "accepted" and not self.closed.is_set()

    def ask(self, request: bytes) -> None:
        self._write(request)

    def put(self, data: bytes) -> None:
        if data and self.is_sending:
            self._counts.sent_bytes += len(data)
            self._write(ntrip.chunk(data) if self.login.version == 2 else data)

    async def finish(self) -> None:
        if not self.is_sending:
            self.close()
        elif self.login.version == 2:
            self._write(ntrip.LAST_CHUNK)
        self.verdict = CasterConnectionLost(self._url)  # nothing may follow the last chunk
        await super().finish()

    def data_received(self, data: bytes) -> None:
        if self.verdict == "incomplete":
            self._answer += data
            self._judge(is_whole=False)
        else:
            super().data_received(data)

    def connection_lost(self, error: Exception | None) -> None:
        if self.verdict == "incomplete":
            self._judge(is_whole=True)
        super().connection_lost(error)

    def refusal(self) -> Condition | None:
        """By what has come so far."""
        if self.verdict == "incomplete":
            if not self._answer:
                return CasterSilent(self._url)
            self._judge(is_whole=True)
        return self.verdict if isinstance(self.verdict, Condition) else None

    def _judge(self, is_whole: bool) -> None:
        if self._answer:
            self.verdict = ntrip.judge(self._answer, self.login, self._url, is_whole=is_whole)
        else:
            self.verdict = CasterHungUp(self._url)
        if self.verdict != "incomplete":
            self.answered.set()


class Caster:
    """Each try is one login, since public casters ban a source that knocks too often."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self._counts = Counts()
        self._logins = ntrip.logins_for(stream)
        self._login = self._logins[0]
        self._has_worked = False  # that login
        self._refusals: dict[ntrip.Login, Condition] = {}
        self._session: Session | None = None
        self._fault: Condition | None = None
        self._reloaded = asyncio.Event()

    def adopt(self, stream: Stream) -> bool:
        """Whether it can go on under these settings. A password's file may have been mended."""
        self._reloaded.set()
        return stream == self.stream

    def put(self, data: bytes) -> None:
        if self._session:
            self._session.put(data)

    def conditions(self) -> list[Condition]:
        return [self._fault] if self._fault else []

    def as_json(self) -> dict[str, Any]:
        is_up = bool(self._session and self._session.is_sending)
        return {
            "name": self.stream.name,
            "up": is_up,
            "version": self._login.version if is_up else None,
            "clients": int(is_up),
            **asdict(self._counts),
            "problem": text_of(self._fault),
        }

    async def trial(self) -> Condition | None:
        """Logs in and leaves, without sending data."""
        try:
            for _ in self._logins:
                if await self._log_in():
                    return None
                if not self._refusals:  # it was not reached
                    break
            return self._fault
        finally:
            await self._leave()

    async def run(self) -> None:
        backoff, url = Backoff(), self.stream.name
        try:
            while True:
                if session := await self._log_in():
                    event = Words("sending to the caster", "开始向播发器发送数据流")
                    log.info(event, url=url, version=session.login.version)
                    await session.closed.wait()
                    kind = CasterTooSlow if session.was_dropped else CasterConnectionLost
                    self._fault = kind(url)
                self._reloaded.clear()
                await backoff.wait(self._reloaded)
                if self._reloaded.is_set():
                    backoff.reset()
        finally:
            await self._leave()

    async def _leave(self) -> None:
        if self._session:
            await self._session.finish()

    async def _log_in(self) -> Session | None:
        session = self._session = Session(self._counts, self._login, self.stream.name)
        try:
            refusal = await self._ask(session)
        except LinkError as error:
            self._fault, self._refusals = condition_of(error), {}
        else:
            if not refusal:
                self._fault, self._refusals, self._has_worked = None, {}, True
                return session
            self._note_refusal(refusal)
        session.close()
        return None

    def _note_refusal(self, refusal: Condition) -> None:
        """Chooses the next login, and the most telling refusal, so that the status holds still."""
        if self._has_worked and isinstance(refusal, _DEFINITE):
            self._fault = refusal
            return
        logins, self._has_worked = self._logins, False
        self._refusals[self._login] = refusal
        self._login = logins[(logins.index(self._login) + 1) % len(logins)]
        tried = {login.version for login in self._refusals}
        if isinstance(refusal, CasterNotUnderstood) and self._login.version not in tried:
            return  # a caster of the other version is no fault
        self._fault = max(self._refusals.values(), key=lambda each: isinstance(each, _DEFINITE))

    async def _ask(self, session: Session) -> Condition | None:
        """The refusal of this login. What would stop any login is raised."""
        link, url = self.stream.link, self.stream.name
        try:
            secret, tls = await prepared(link, lambda: (password(link), tls_context(link)))
        except LinkError as error:
            raise LinkError(CasterLoginUnusable(url, condition_of(error))) from None
        if session.login.version == 1 and any(map(str.isspace, secret or "")):
            return CasterLoginUnusable(url, _SPACE_IN_PASSWORD)
        session.ask(ntrip.request(self.stream, session.login, secret))
        await self._connect(session, tls)
        await wait_at_most(session.answered, ANSWER_S)
        return session.refusal()

    async def _connect(self, session: Session, tls: ssl.SSLContext | None) -> None:
        url, (host, port, _) = self.stream.name, self.stream.mount
        try:
            async with asyncio.timeout(CONNECT_S):
                with may_hang():
                    await asyncio.get_running_loop().create_connection(
                        lambda: session, host, port, ssl=tls, happy_eyeballs_delay=NEXT_ADDRESS_S
                    )
        except TimeoutError:
            raise LinkError(CasterSilent(url)) from None
        except ssl.SSLCertVerificationError as error:
            cause = CertificateUntrusted(url, error.verify_message)
            raise LinkError(CasterLoginUnusable(url, cause)) from None
        except (OSError, UnicodeError) as error:
            if tls and isinstance(error, ssl.SSLError | ConnectionResetError):
                raise LinkError(CasterTlsFailed(url)) from None
            raise LinkError(CasterUnreachable(url, socket_reason(error))) from None
