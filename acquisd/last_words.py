"""Fatal errors and tracebacks, which systemd's journal would take for mere information."""

import contextlib
import os
import sys
import threading

import click


def stderr_is_the_journal() -> bool:
    # The variable is inherited by programs whose output goes elsewhere, so compare it.
    with contextlib.suppress(OSError, ValueError, AttributeError):
        stream = os.fstat(sys.stderr.fileno())
        return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    return False


def say_fatal(text: str) -> None:
    prefix = "<3>" if stderr_is_the_journal() else ""  # the priority err, for each line
    click.echo("\n".join(prefix + line for line in text.split("\n")), err=True)


def mark_tracebacks() -> None:
    def say(error: BaseException | None) -> None:
        import traceback

        say_fatal("".join(traceback.format_exception(error)).rstrip())

    if stderr_is_the_journal():
        sys.excepthook = lambda kind, error, trace: say(error)
        threading.excepthook = lambda failure: say(failure.exc_value)
