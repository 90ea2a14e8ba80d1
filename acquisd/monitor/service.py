"""Life as a service: logs, signals, and what systemd is told."""

import asyncio
import contextlib
import logging
import os
import signal
import socket
import sys
from collections.abc import Awaitable, Callable

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from acquisd.conditions.condition import Condition, Saying
from acquisd.errors import AcquisdError
from acquisd.last_words import stderr_is_the_journal
from acquisd.threads import SharedThreads

_SYSLOG_PRIORITIES = {"critical": 2, "error": 3, "warning": 4, "info": 6, "debug": 7}
_MAX_STATUS_CHARACTERS = 500


def configure_logging() -> None:
    """To standard error: JSON for systemd's journal, otherwise lines for people."""
    rendering: list[Processor]
    if stderr_is_the_journal():
        rendering = [structlog.processors.format_exc_info, _render_for_journal]
    else:
        rendering = [
            structlog.processors.TimeStamper("%Y-%m-%d %H:%M:%SZ", utc=True),
            # The fancier tracebacks print local variables, and so passwords.
            structlog.dev.ConsoleRenderer(
                colors=sys.stderr.isatty() and not os.environ.get("NO_COLOR"),
                exception_formatter=structlog.dev.plain_traceback,
            ),
        ]
    # Going through `logging` gives the libraries' warnings the same form, and a closed standard
    # error cannot raise in the code that logs.
    formatter = structlog.stdlib.ProcessorFormatter
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        formatter(
            processors=[
                structlog.stdlib.add_log_level,
                formatter.remove_processors_meta,
                _in_english,
                *rendering,
            ]
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logger = logging.getLogger("acquisd")
    logger.setLevel(logging.INFO)
    structlog.configure(
        processors=[formatter.wrap_for_formatter],
        logger_factory=lambda *_: logger,
        wrapper_class=structlog.stdlib.BoundLogger,
    )


def _in_english(logger: WrappedLogger, method: str, event: EventDict) -> EventDict:
    """A line about a condition gives its code too."""
    for key, value in list(event.items()):
        if isinstance(value, Condition):
            event["code"] = value.code
        if isinstance(value, Saying):
            event[key] = str(value)
        elif isinstance(value, list):
            event[key] = [str(item) if isinstance(item, Saying) else item for item in value]
    return event


def _render_for_journal(logger: WrappedLogger, method: str, event: EventDict) -> str:
    # The journal takes the prefix off, and `journalctl -p warning` then works.
    line = structlog.processors.JSONRenderer(ensure_ascii=False, default=str)(logger, method, event)
    return f"<{_SYSLOG_PRIORITIES.get(event['level'], 6)}>{line!s}"


def run_service(main: Callable[[], Awaitable[None]]) -> None:
    """Runs `main` until it ends, or until SIGTERM or SIGINT cancels it and it has tidied up."""
    try:
        asyncio.run(_run_until_signal(main))
    except ExceptionGroup as group:
        # Out of a task group's wrapping, an error keeps its plain message and its exit status.
        first: Exception = group
        while isinstance(first, ExceptionGroup):
            first = first.exceptions[0]
        if isinstance(first, AcquisdError):
            raise first from None
        raise


async def _run_until_signal(main: Callable[[], Awaitable[None]]) -> None:
    asyncio.get_running_loop().set_default_executor(SharedThreads())
    work = asyncio.ensure_future(main())
    stopping = False

    def stop() -> None:
        nonlocal stopping
        # A second signal must not cut short the last sync.
        if not stopping:
            stopping = True
            _notify("STOPPING=1")
            work.cancel()

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    try:
        await work
    except asyncio.CancelledError:
        if not stopping:
            raise


def notify_ready() -> None:
    _notify("READY=1")


def notify_alive(status_line: str) -> None:
    """Feeds the watchdog, and sets the line in `systemctl status`. Never blocks or raises."""
    _notify(f"WATCHDOG=1\nSTATUS={' '.join(status_line.split())[:_MAX_STATUS_CHARACTERS]}")


def _notify(message: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):  # Linux's abstract namespace
        address = "\0" + address[1:]
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto(message.encode(errors="replace"), address)
