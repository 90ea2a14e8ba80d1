"""A program that posts one alarm to a webhook or through Apprise. It imports nothing of acquisd.

As a process of its own it can be killed, and leaves the daemon small. It reads the URL and the
alarm from standard input. Its answer is a kind of outcome and a number, and never a server's or a
library's words, which may hold a token.
"""

import base64
import http.client
import json
import logging
import os
import signal
import smtplib
import socket
import ssl
import string
import sys
from contextlib import suppress
from typing import Any
from urllib.parse import quote, unquote, urlsplit

Outcome = tuple[str, int]

SENT: Outcome = ("sent", 0)
FAILED: Outcome = ("failed", 0)
_MAX_REPLY_BYTES = 4096
_REPLY_PATIENCE_S = 2
# Their plain text still has tags, for links and to call on everybody.
_CHAT_ROBOTS = ("dingtalk", "wecombot", "feishu", "lark")
_NO_TAGS = str.maketrans("<>", "＜＞")


def to_webhook(url: str, alarm: dict[str, Any]) -> Outcome:
    """A redirect is not followed: it would lose the body, or take it to a stranger."""
    parts = urlsplit(url)
    headers = {"Content-Type": "application/json", "User-Agent": "acquisd"}
    if parts.username is not None:
        account = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        headers["Authorization"] = f"Basic {base64.b64encode(account.encode()).decode()}"
    kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    connection = kind(parts.hostname or "", parts.port or kind.default_port)
    target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    body = json.dumps(alarm, ensure_ascii=False).encode()
    connection.request("POST", quote(target, safe=string.punctuation), body, headers)
    line = connection.sock
    response = connection.getresponse()
    if not 200 <= response.status < 300:
        return "http", response.status
    with suppress(OSError, http.client.HTTPException):  # it has been taken all the same
        line.settimeout(_REPLY_PATIENCE_S)
        return _refusal_in(response.read(_MAX_REPLY_BYTES), ("errcode",)) or SENT
    return SENT


def through_apprise(url: str, alarm: dict[str, Any]) -> Outcome:
    try:
        import apprise
    except ImportError:
        return "no-apprise", 0
    asset = apprise.AppriseAsset(
        async_mode=False, http_redirects=False, interpret_emojis=False, interpret_escapes=False
    )
    # Not `Apprise.add(url)`, which would split it at commas.
    if (service := apprise.Apprise.instantiate(url, asset=asset)) is None:
        return "not-understood", 0
    is_robot = url.partition(":")[0].lower() in _CHAT_ROBOTS
    witness = _Witness(("errcode", "code") if is_robot else ())
    was_sent = apprise.Apprise(service, asset=asset).notify(
        title=alarm["title"],
        body=alarm["body"].translate(_NO_TAGS) if is_robot else alarm["body"],
        # Told so, Apprise escapes it for a service that takes HTML or Markdown.
        body_format=apprise.NotifyFormat.TEXT,
        notify_type=apprise.NotifyType.SUCCESS if alarm["ended"] else apprise.NotifyType.FAILURE,
    )
    if was_sent or witness.refusal:
        return witness.refusal or SENT
    kind, number = witness.failure
    # An address that is refused for good must not bring the others the same mail for ever.
    return ("partly", number) if witness.has_mailed and number >= 500 else (kind, number)


class _Witness(logging.Handler):
    """Apprise says only that it failed, and may take a refusal with HTTP 200 for success."""

    def __init__(self, refusal_keys: tuple[str, ...]) -> None:
        import requests

        super().__init__()
        self.failure = FAILED
        self.has_mailed = False
        self.refusal: Outcome | None = None
        logging.getLogger("apprise").addHandler(self)
        logging.getLogger("apprise").setLevel(logging.DEBUG)
        send, mail = requests.Session.send, smtplib.SMTP.sendmail

        def send_and_look(*arguments: Any, **options: Any) -> requests.Response:
            response = send(*arguments, **options)
            if response.status_code >= 300:
                self.failure = "http", response.status_code
            elif refusal_keys:
                self.refusal = self.refusal or _refusal_in(response.content, refusal_keys)
            return response

        def mail_and_note(*arguments: Any, **options: Any) -> Any:
            refused = mail(*arguments, **options)
            self.has_mailed = True
            if refused:
                self.failure = _outcome_of(smtplib.SMTPRecipientsRefused(refused))
            return refused

        requests.Session.send = send_and_look  # type: ignore[method-assign]
        smtplib.SMTP.sendmail = mail_and_note  # type: ignore[method-assign]

    def emit(self, record: logging.LogRecord) -> None:
        # It logs while it handles the error.
        if (outcome := _outcome_of(sys.exception())) != FAILED:
            self.failure = outcome


def _refusal_in(reply: bytes, keys: tuple[str, ...]) -> Outcome | None:
    with suppress(ValueError, AttributeError):
        for number in map(json.loads(reply).get, keys):
            if isinstance(number, int) and number:
                return "refused", number
    return None


def _outcome_of(error: BaseException | None) -> Outcome:
    while error:
        if isinstance(error, smtplib.SMTPResponseException):
            return "smtp", error.smtp_code
        if isinstance(error, smtplib.SMTPRecipientsRefused):
            return "smtp", max(code for code, _ in error.recipients.values())
        if isinstance(error, ssl.SSLCertVerificationError):
            return "certificate", 0
        if isinstance(error, ssl.SSLError | smtplib.SMTPNotSupportedError):
            return "tls", 0
        if isinstance(error, socket.gaierror):
            return "no-such-host", 0
        if isinstance(error, TimeoutError):
            return "silent", 0
        if isinstance(error, OSError) and isinstance(error.errno, int):
            return "unreachable", error.errno
        error = error.__cause__ or error.__context__
    return FAILED


def main() -> None:
    order = json.load(sys.stdin.buffer)
    signal.alarm(order["longest_s"])  # in case the daemon is killed, and cannot end us
    post = to_webhook if order["is_webhook"] else through_apprise
    try:
        outcome = post(order["url"], order["alarm"])
    except Exception as error:
        outcome = _outcome_of(error)
    print(json.dumps(outcome), flush=True)
    os._exit(0)  # without waiting for a library's threads


if __name__ == "__main__":
    main()
