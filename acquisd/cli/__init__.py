"""The `acquisd` command. Each subcommand is a module here, with a click command `command`."""

import importlib
import os
import sys

import click

from acquisd import heap
from acquisd.errors import AcquisdError
from acquisd.last_words import mark_tracebacks, say_fatal
from acquisd.version import VERSION

COMMANDS = (
    "run",
    "hub",
    "convert",
    "init",
    "doctor",
    "status",
    "plot",
    "map",
    "stats",
    "quality",
    "check",
    "resend",
    "export",
    "reprocess",
    "verify",
    "show",
    "simulate",
    "demo",
)


class LateImportGroup(click.Group):
    """Imports only the command that is asked for, since start-up time counts."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        with heap.importing():
            command: click.Command = importlib.import_module(f"acquisd.cli.{cmd_name}").command
        return command


@click.group(cls=LateImportGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="acquisd")
def acquisd() -> None:
    """A GNSS ionosphere station: serial in, RINEX and vertical TEC out, delivered."""


def main() -> None:
    # Our matrices are small: more threads only cost time, and change the last bit of a sum.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    mark_tracebacks()
    try:
        acquisd(prog_name="acquisd")
    except AcquisdError as error:
        say_fatal(str(error))
        sys.exit(error.exit_status)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say_fatal(f"{place}{error.strerror or error}")
        sys.exit(1)
