"""What an NTRIP source says to a caster, and what the answer means. No I/O."""

import re
from base64 import b64encode
from typing import Literal, NamedTuple

from acquisd.conditions.condition import Condition
from acquisd.conditions.sharing import (
    CasterGaveSourceTable,
    CasterLoginRefused,
    CasterMountRefused,
    CasterMountTaken,
    CasterMountUnknown,
    CasterNotUnderstood,
    CasterRefused,
)
from acquisd.config.streams import Stream
from acquisd.version import VERSION

LONGEST_ANSWER_BYTES = 8192
LAST_CHUNK = b"0\r\n\r\n"
# Casters refuse an agent that does not begin so.
_AGENT = f"NTRIP acquisd/{VERSION}"
_OF_STATUS = {
    401: CasterLoginRefused,
    403: CasterLoginRefused,
    404: CasterMountUnknown,
    409: CasterMountTaken,
}
# Version 1 has no numbers. The first that matches a line decides.
_OF_WORDS = {
    rb"sourcetable": CasterGaveSourceTable,
    rb"error.*(pass?word|auth)": CasterLoginRefused,
    rb"error.*(taken or invalid|bad mount)": CasterMountRefused,  # either, to BKG and RTKLIB
    rb"error.*(taken|already|in use)": CasterMountTaken,
    rb"error.*mount": CasterMountUnknown,
}

Verdict = Condition | Literal["accepted", "incomplete"]


class Login(NamedTuple):
    version: int
    # Before the mount point. In version 1, BKG's source writes it and RTKLIB's does not, and
    # some casters know only one of the two.
    slash: str = "/"


def logins_for(stream: Stream) -> list[Login]:
    """In the order to try them. Only version 2 has a use for a username."""
    first, second = (2, 1) if stream.username else (1, 2)
    logins = [Login(first), Login(second), Login(1, slash="")]
    return [login for login in logins if stream.version in (None, login.version)]


def request(stream: Stream, login: Login, password: str | None) -> bytes:
    host, port, mount = stream.mount
    if login.version == 1:
        # An open caster still expects a word in the password's place.
        lines = [f"SOURCE {password or 'none'} {login.slash}{mount}", f"Source-Agent: {_AGENT}"]
    else:
        account = f"{stream.username or ''}:{password or ''}".encode(errors="surrogateescape")
        lines = [
            f"POST /{mount} HTTP/1.1",
            f"Host: [{host}]:{port}" if ":" in host else f"Host: {host}:{port}",
            "Ntrip-Version: Ntrip/2.0",
            f"User-Agent: {_AGENT}",
            f"Authorization: Basic {b64encode(account).decode()}",
            "Connection: close",
            "Transfer-Encoding: chunked",
        ]
    return "\r\n".join([*lines, "", ""]).encode(errors="surrogateescape")


def chunk(data: bytes) -> bytes:
    return b"%X\r\n%b\r\n" % (len(data), data)


def judge(answer: bytes, login: Login, url: str, *, is_whole: bool = False) -> Verdict:
    """No condition quotes the answer, which may repeat our password."""
    text = answer.lstrip().lower()
    line, line_end, _ = text.partition(b"\n")
    is_whole = is_whole or len(answer) > LONGEST_ANSWER_BYTES
    if not (line_end or is_whole):
        return "incomplete"
    if re.match(rb"(icy 200|ok\s*$)", line):
        # A caster that answers a POST so may pass our chunks' sizes on as data.
        return "accepted" if login.version == 1 else CasterNotUnderstood(url)
    for words, kind in _OF_WORDS.items():
        if re.match(words, line):
            return kind(url)
    if line.startswith(b"error"):
        return CasterRefused(url, "ERROR")
    if not (found := re.match(rb"(?:http/1\.\d|icy) +(\d{3})\b", line)):
        return CasterNotUnderstood(url)
    status = int(found[1])
    if status in _OF_STATUS:
        return _OF_STATUS[status](url)
    if status in (429, 500, 502, 503, 504):
        return CasterRefused(url, f"HTTP {status}")
    if status != 200:
        return CasterNotUnderstood(url)
    head, *body = re.split(rb"\n\r?\n", text, maxsplit=1)
    if not body:
        return CasterNotUnderstood(url) if is_whole else "incomplete"
    if re.search(rb"\ncontent-type: *gnss/sourcetable", head):
        return CasterGaveSourceTable(url)
    return CasterNotUnderstood(url) if b"\ncontent-type: text/html" in head else "accepted"
