"""`acquisd init`: finds the receiver, asks a few questions, and writes a configuration."""

import asyncio
import os
import shlex
import stat
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from acquisd.cli.first_config import Answers
from acquisd.cli.neighbours import Neighbours
from acquisd.config.units import unit_for
from acquisd.errors import AcquisdError
from acquisd.station.link.port_finding import look_at, serial_ports
from acquisd.station.link.ports import is_on_network
from acquisd.storage import durable

SERVICE_CONFIG = Path("/etc/acquisd/station.yaml")


class Interview:
    """Takes each answer from its flag, or else from a person, or else leaves its default."""

    def __init__(self, flags: dict[str, str | None]) -> None:
        self.answers, self._flags = Answers(), flags
        self.has_person = sys.stdin is not None and sys.stdin.isatty()

    def take(self, key: str, question: str = "", default: str | None = "") -> None:
        flag = f"--{key.replace('_', '-')}"
        if (given := self._flags.get(key)) is not None:
            if problem := self.offer(key, given):
                raise click.UsageError(f"{flag}: {problem}")
        elif self.has_person and question:
            while problem := self.offer(
                key, click.prompt(question, default, show_default=bool(default), err=True)
            ):
                click.echo(problem, err=True)
        elif default is None:
            raise click.UsageError(f"There is no terminal to ask at. Give {flag}.")

    def offer(self, key: str, text: str) -> str | None:
        """The problem with this answer. If it has none, it is kept."""
        text = text.strip()
        if not text.replace("\u3000", " ").isprintable():
            return "This holds an invisible character, or is not UTF-8. Type it again."
        if not text and key in ("port", "data_dir"):
            return "This cannot be empty."
        change: dict[str, Any] = {key: _as_written(key, text)}
        answers = replace(self.answers, **change)
        if not (problem := answers.problem()):
            self.answers = answers
        return problem


@click.command("init")
@click.option(
    "-c",
    "--config",
    "path",
    required=True,
    metavar="FILE",
    type=click.Path(dir_okay=False, readable=False, path_type=Path),
    help=f"The file to write. The service reads {SERVICE_CONFIG}.",
)
@click.option("--station", metavar="CODE", help="3 or 4 letters or digits.")
@click.option("--name", help="The station's name.")
@click.option(
    "--instrument", metavar="N", help="The nn of GPSnn.  [default: the first that is free]"
)
@click.option("--port", "ports", multiple=True, help="Look only here. It can be repeated.")
@click.option("--listen-only", is_flag=True, help="Write no byte to any port, now or later.")
@click.option(
    "--data-dir", metavar="DIR", help=f"Without it, {Answers.data_dir}, or a second unit's own."
)
@click.option("--destination", metavar="URL", help="Where to send files.")
@click.option("--username", help="The account at the destination.")
@click.option("--password-from", metavar="PLACE", help="file:PATH, env:NAME or credential:NAME.")
@click.option("--ca-file", metavar="FILE", help="The certificate of a private authority.")
@click.option("--force", is_flag=True, help="Replace the file, and keep the old one as FILE.old.")
def command(
    path: Path, ports: tuple[str, ...], listen_only: bool, force: bool, **flags: str | None
) -> None:
    """Find the receiver and write a station's configuration.

    At a terminal it asks for what the flags leave open. Without one, it needs only --station.
    """
    interview, path = Interview(flags), path.absolute()
    _check_place(path, force, interview.has_person)
    interview.take("station", "Station code (3 or 4 letters or digits, as FKT)", None)
    interview.take("name", "Station name (Enter for none)")
    neighbours, unit = Neighbours(path), unit_for(path)
    instrument = str(neighbours.free_instrument(interview.answers.station))
    interview.answers = replace(
        interview.answers,
        instrument=instrument,
        data_dir=neighbours.free_data_dir(),
        status_port=neighbours.free_status_port(),
    )
    question = "" if instrument == "1" else "The station has a receiver already. This one's number"
    interview.take("instrument", question, instrument)
    # The service can write nowhere else.
    interview.take("data_dir", "" if unit else "Folder for the data", interview.answers.data_dir)
    password = _take_destination(interview)
    _take_port(interview, ports, neighbours, may_write=not listen_only)

    answers = replace(interview.answers, set_up=not listen_only)
    if password:
        secret = path.with_name(f"{path.stem}-node.password")
        _write_secret(secret, password)
        answers = replace(answers, password_from=f"file:{secret}")
        click.echo(f"The password is in {secret}.")
    _keep_old(path)
    durable.write_file(path, [answers.text(unit or "acquisd").encode()])
    path.chmod(0o644)  # it holds no secret, and the service's user must read it
    for clash in neighbours.clashes(answers):
        click.echo(clash, err=True)
    sudo, quoted = "sudo " if unit else "", shlex.quote(str(path))
    click.echo(f"Wrote {path}.\nNext: {sudo}acquisd doctor -c {quoted}")
    start = f"sudo systemctl enable --now {unit}" if unit else f"acquisd run -c {quoted}"
    click.echo(f"Then: {start}")


def _check_place(path: Path, force: bool, has_person: bool) -> None:
    """Before the questions, so that nobody answers them in vain."""
    if not path.parent.is_dir():
        raise AcquisdError(f"There is no folder {path.parent}. Create it, or run scripts/install.")
    if not os.access(path.parent, os.W_OK):
        raise AcquisdError(f"You may not write in {path.parent}. Put sudo before the command.")
    if path.exists() and not path.is_file():
        raise AcquisdError(f"{path} is not an ordinary file. Name another.")
    if os.path.lexists(path) and not force:
        question = f"{path} exists. Replace it, and keep the old one beside it?"
        if not (has_person and click.confirm(question, err=True)):
            raise AcquisdError(f"{path} exists, and is left as it is. --force replaces it.")


def _take_destination(interview: Interview) -> str:
    """The password, if one was typed."""
    interview.take("destination", "Send files to (as mqtts://node.example.org; Enter for nowhere)")
    scheme = interview.answers.destination.partition(":")[0].lower()
    has_login, has_tls = scheme not in ("", "file"), scheme in ("mqtts", "ftps")
    interview.take("username", "Account there (Enter for none)" if has_login else "")
    interview.take("password_from")
    password = ""
    if interview.has_person and interview.answers.username and not interview.answers.password_from:
        password = click.prompt(
            "Its password (not shown)", "", hide_input=True, show_default=False, err=True
        )
    interview.take("ca_file", "Certificate file, if you were given one" if has_tls else "")
    return password


def _take_port(
    interview: Interview, given: tuple[str, ...], neighbours: Neighbours, *, may_write: bool
) -> None:
    for port in given:
        if problem := interview.offer("port", port):
            raise click.UsageError(f"--port: {problem}")
    ports = list(dict.fromkeys(_as_written("port", port) for port in given))
    # Another instrument's receiver is left alone, even while its daemon is stopped.
    ports = ports or [port for port in serial_ports() if not neighbours.has_port(port)]
    click.echo("Looking for the receiver. This can take half a minute.", err=True)
    looks = asyncio.run(look_at(ports, may_write=may_write))
    for look in looks:
        click.echo(f"  {look.words}", err=True)
    # One receiver may show several ports, of which some carry only NMEA.
    found = [look.port for look in looks if look.sighting.protocol]
    found = found or [look.port for look in looks if look.sighting]
    if len(found) == 1:
        interview.offer("port", found[0])
    elif len(given) == 1:
        click.echo("No receiver was found. The station will wait for one there.", err=True)
    elif interview.has_person:
        click.echo("Several ports answer." if found else "No receiver was found.", err=True)
        interview.take("port", "The receiver's port", found[0] if found else None)
    elif found:
        raise AcquisdError("Several ports have a receiver. Choose one with --port.")
    else:
        raise AcquisdError(
            "No receiver was found. Check its power and cable, or name its port with one --port."
        )


def _as_written(key: str, text: str) -> str:
    """Paths are made absolute: in the file, a relative one would start somewhere else."""
    if key == "station":
        return text.upper() if text.isascii() else text
    if key == "password_from" and text.startswith("file:"):
        return f"file:{_absolute(text.removeprefix('file:'))}"
    if key == "destination" and text.startswith("/"):
        return Path(text).as_uri()
    if key == "port" and not is_on_network(text) and ("/" in text or Path(text).exists()):
        return _absolute(text)
    return _absolute(text) if text and key in ("data_dir", "ca_file") else text


def _absolute(text: str) -> str:
    return str(Path(os.path.expanduser(text)).absolute())  # noqa: PTH111 (Path's can raise)


def _write_secret(path: Path, password: str) -> None:
    # The installer's folder hands the service's group to new files. Other groups get nothing.
    mode = 0o640 if path.parent.stat().st_mode & stat.S_ISGID else 0o600
    _keep_old(path)
    mask = os.umask(0o777 & ~mode)
    try:
        durable.write_file(path, [password.encode(), b"\n"])
    finally:
        os.umask(mask)


def _keep_old(path: Path) -> None:
    if os.path.lexists(path):
        old = path.with_name(f"{path.name}.old")
        durable.rename(path, old)
        click.echo(f"The earlier file is now {old}.")
