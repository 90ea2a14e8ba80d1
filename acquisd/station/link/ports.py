"""A serial device, a TCP stream or an RFC 2217 server, each as a descriptor that never blocks."""

import errno
import os
import socket
import termios
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from urllib.parse import urlsplit

import serial

from acquisd.conditions.condition import Condition, quoted, system_reason
from acquisd.conditions.link import PortDenied, PortUnusable, ReceiverAbsent, ReceiverUnreachable
from acquisd.errors import AcquisdError
from acquisd.station.link import telnet
from acquisd.station.link.port_users import why_busy
from acquisd.station.link.reader import Reader

CONNECT_S = 5
_LOCAL_FLAGS, _OUTPUT_SPEED = 3, 5  # among a terminal's settings
# A peer that lost power says nothing. These give it up after 25 s, whether or not we are writing.
KEEP_ALIVE = {
    "TCP_KEEPIDLE": 10,
    "TCP_KEEPINTVL": 5,
    "TCP_KEEPCNT": 3,
    "TCP_USER_TIMEOUT": 25_000,
}


class PortError(AcquisdError):
    """A port cannot be opened. It carries the condition."""


class _Serial(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """pyserial calls this on opening, but bytes that are waiting are observations too."""


@contextmanager
def _without_echo(path: str) -> Iterator[None]:
    """Linux opens a new terminal with echo on, and pyserial takes its time to turn that off."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        settings = termios.tcgetattr(descriptor)
        if settings[_LOCAL_FLAGS] & termios.ECHO:
            settings[_LOCAL_FLAGS] &= ~(termios.ECHO | termios.ECHONL)
            termios.tcsetattr(descriptor, termios.TCSANOW, settings)
            termios.tcflush(descriptor, termios.TCOFLUSH)
        yield
    finally:
        os.close(descriptor)


class Port:
    """As it stands, a stream whose speed is set elsewhere."""

    may_rest = True
    _reader: Reader | None = None

    def __init__(self, file: serial.Serial | socket.socket, baud: int | None) -> None:
        self._file, self.descriptor = file, file.fileno()
        self.baud = baud

    def close(self) -> None:
        self._file.close()

    def set_baud(self, baud: int) -> bool:
        """False if the port cannot."""
        return False

    def write(self, data: bytes) -> None:
        # Output that nobody takes is dropped. If the port has gone, reading finds that out.
        with suppress(OSError):
            os.write(self.descriptor, data)

    async def read_until_gone(self, on_data: Callable[[bytes], None]) -> None:
        def take(chunk: bytes) -> None:
            if data := self._unwrapped(chunk):
                on_data(data)

        self._reader = Reader(self.descriptor, take, lambda: self.baud)
        try:
            await self._reader.until_gone()
        finally:
            self._reader = None

    def unhurried(self) -> AbstractContextManager[None]:
        """Meanwhile nobody times the bytes or awaits an answer, so they may wait in the port."""
        return self._reader.unhurried() if self._reader and self.may_rest else nullcontext()

    def _unwrapped(self, chunk: bytes) -> bytes:
        return chunk


class SerialPort(Port):
    def __init__(self, path: str, baud: int) -> None:
        with _without_echo(path):
            self._serial = _Serial(path, baud, exclusive=True)
        super().__init__(self._serial, baud)

    def set_baud(self, baud: int) -> bool:
        try:
            self._serial.baudrate = baud
            speed = termios.tcgetattr(self.descriptor)[_OUTPUT_SPEED]
        except (OSError, ValueError, termios.error):
            return False
        # A driver that cannot do a speed takes another, and reports no error.
        if speed != getattr(termios, f"B{baud}", speed):
            return False
        self.baud = baud
        return True


class TelnetPort(Port):
    def __init__(self, connection: socket.socket, baud: int) -> None:
        super().__init__(connection, None)
        self._telnet, self._first_baud = telnet.Telnet(), baud
        super().write(telnet.OPENING)

    def set_baud(self, baud: int) -> bool:
        if self._telnet.takes_settings:
            super().write(telnet.settings(baud))
            self.baud = baud
        return self._telnet.takes_settings

    def write(self, data: bytes) -> None:
        super().write(telnet.escaped(data))

    def _unwrapped(self, chunk: bytes) -> bytes:
        data, replies = self._telnet.feed(chunk)
        if replies:
            super().write(replies)
        if self.baud is None:
            self.set_baud(self._first_baud)
        return data


def is_on_network(name: str) -> bool:
    return "://" in name


def open_port(name: str, baud: int) -> Port:
    """Blocks. By its name each time: a replugged device may have a new number behind its link."""
    if is_on_network(name):
        connection = _connect(name)
        is_telnet = urlsplit(name).scheme == "rfc2217"
        return TelnetPort(connection, baud) if is_telnet else Port(connection, None)
    try:
        return SerialPort(name, baud)
    except (OSError, ValueError, termios.error) as error:
        raise PortError(_why_closed(name, error)) from None


def _why_closed(name: str, error: Exception) -> Condition:
    match getattr(error, "errno", 0):
        case errno.ENOENT:
            return ReceiverAbsent(name)
        case errno.EACCES:
            return PortDenied(name)
        case errno.EBUSY | errno.EAGAIN:
            return why_busy(name)
    return PortUnusable(name, quoted(str(error)))


def _connect(url: str) -> socket.socket:
    parts = urlsplit(url)
    try:
        connection = socket.create_connection((parts.hostname, parts.port or 0), CONNECT_S)
    except (OSError, ValueError) as error:
        raise PortError(ReceiverUnreachable(url, system_reason(error))) from None
    connection.setblocking(False)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for option, value in KEEP_ALIVE.items():
        if hasattr(socket, option):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
    return connection
