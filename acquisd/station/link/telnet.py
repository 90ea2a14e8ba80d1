"""The client's side of RFC 2217: a serial port's bytes and settings inside Telnet. No I/O.

pyserial's client needs a thread, queues the bytes one by one, and discards input on opening.
"""

import re

IAC, DONT, DO, WONT, WILL, BEGIN, END = 255, 254, 253, 252, 251, 250, 240
BINARY, NO_GO_AHEAD, COM_PORT = 0, 3, 44
OURS, THEIRS = (BINARY, NO_GO_AHEAD, COM_PORT), (BINARY, NO_GO_AHEAD)
SET_BAUD, SET_DATA_BITS, SET_PARITY, SET_STOP_BITS, SET_CONTROL = 1, 2, 3, 4, 5
# 8 data bits, no parity, one stop bit, no flow control
FRAMING = {SET_DATA_BITS: 8, SET_PARITY: 1, SET_STOP_BITS: 1, SET_CONTROL: 1}
LONGEST_COMMAND_BYTES = 1024

OPENING = b"".join(
    bytes([IAC, verb, option]) for verb, some in ((WILL, OURS), (DO, THEIRS)) for option in some
)
_COMMAND = re.compile(
    rb"\xff(?:[\xfb-\xfe].|\xfa(?:[^\xff]|\xff[^\xf0])*\xff\xf0|[^\xfa-\xfe])", re.DOTALL
)


def escaped(data: bytes) -> bytes:
    return data.replace(b"\xff", b"\xff\xff")


def settings(baud: int) -> bytes:
    values = [bytes([SET_BAUD]) + baud.to_bytes(4, "big"), *map(bytes, FRAMING.items())]
    return b"".join(bytes([IAC, BEGIN, COM_PORT, *escaped(each), IAC, END]) for each in values)


class Telnet:
    def __init__(self) -> None:
        self.takes_settings = False
        self._held = b""

    def feed(self, chunk: bytes) -> tuple[bytes, bytes]:
        """The port's own bytes, and our replies to the server."""
        buffer, self._held = self._held + chunk, b""
        data, replies, start = bytearray(), bytearray(), 0
        while (found := buffer.find(IAC, start)) >= 0:
            data += buffer[start:found]
            if match := _COMMAND.match(buffer, found, found + LONGEST_COMMAND_BYTES):
                start = match.end()
                if match[0][1] == IAC:
                    data.append(IAC)
                elif match[0][1] >= WILL:
                    replies += self._reply(*match[0][1:])
            elif len(buffer) - found < LONGEST_COMMAND_BYTES:
                self._held, start = buffer[found:], len(buffer)
            else:
                start = found + 1
        return bytes(data + buffer[start:]), bytes(replies)

    def _reply(self, verb: int, option: int) -> bytes:
        """What we want was asked for on opening, so only refusals are left to say."""
        if option == COM_PORT and verb in (DO, DONT):
            self.takes_settings = verb == DO
        if verb == DO and option not in OURS:
            return bytes([IAC, WONT, option])
        if verb == WILL and option not in THEIRS:
            return bytes([IAC, DONT, option])
        return b""
