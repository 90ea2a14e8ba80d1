"""`acquisd status`: how a running station or hub is doing, for a person or a script."""

import json
import os
import sys
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

import click

from acquisd.cli.station_or_hub import load_station_or_hub
from acquisd.conditions.condition import Condition, Severity, Words, quoted
from acquisd.conditions.instruments import DataFolderOfAnother, StatusPortTaken
from acquisd.conditions.service import NoStatus, NotRunning, OtherFault
from acquisd.config.base import split_address
from acquisd.config.hub import HubConfig
from acquisd.config.station import StationConfig
from acquisd.config.units import data_dir_of, unit_for
from acquisd.errors import AcquisdError
from acquisd.formats.names import instrument_name
from acquisd.monitor import status_file
from acquisd.monitor.health import LISTS, headline, health, terminal_language, texts
from acquisd.monitor.identity import (
    has_receiver_of,
    is_named_as,
    is_same_place,
    label_of,
    was_started_with,
)
from acquisd.storage.data_folder import is_claimed

HEALTHY, UNHEALTHY, NOT_RUNNING = 0, 1, 3
PATIENCE_S = 5
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@click.command("status")
@click.option(
    "-c",
    "--config",
    "path",
    default="/etc/acquisd/station.yaml",
    show_default=True,
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help="A station's or a hub's YAML file.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the whole status as JSON.")
def command(path: Path, as_json: bool) -> None:
    """Say how the running daemon is doing.

    The exit status is 0 if it is healthy, 1 if it is not, and 3 if it is not running.
    """
    status = _without_configuration(path) or _status_of(load_station_or_hub(path), path)
    status.setdefault("conditions", _conditions_from_lists(status))
    status = {"running": True, "headline": headline(status)} | status
    if as_json:
        click.echo(json.dumps(status, indent=1, ensure_ascii=False))
    else:
        _print(status)
    sys.exit(HEALTHY if status["healthy"] else UNHEALTHY if status["running"] else NOT_RUNNING)


def _without_configuration(path: Path) -> dict[str, Any] | None:
    """A service's file may be closed for its passwords. The status in its folder has none."""
    if not (unit := unit_for(path)) or not os.path.lexists(path) or os.access(path, os.R_OK):
        return None
    data_dir = data_dir_of(unit)
    with suppress(PermissionError):
        if is_claimed(data_dir):
            return status_file.read(data_dir) or {"running": True, **health([NoStatus()])}
        if (data_dir / status_file.NAME).exists():
            return {"running": False, **health([NotRunning(data_dir, unit)])}
    return None


def _status_of(config: StationConfig | HubConfig, path: Path) -> dict[str, Any]:
    answer = _over_http(config.monitor.listen) or {}
    is_named = is_named_as(answer, config)
    is_in_folder = is_same_place(answer.get("data_dir"), config.data_dir)
    if is_named and was_started_with(answer, path):  # even if data_dir has been changed since
        return answer
    # Release 0.1.0 tells only its station, which two instruments share.
    may_be_own = is_named and "data_dir" not in answer
    try:
        is_running = is_in_folder or is_claimed(config.data_dir)
        status = answer if is_in_folder else is_running and status_file.read(config.data_dir)
    except PermissionError:
        if may_be_own and (isinstance(config, HubConfig) or config.station.instrument == 1):
            return answer
        cause = f"{label_of(answer)} has the status port" if answer else "No status server answers"
        raise AcquisdError(
            f"{cause}, and {config.data_dir} is closed to this user. Run the command with sudo."
        ) from None
    if status and _is_own(status, config, path):
        return status
    if is_running and not status:
        return answer if may_be_own else {"running": True, **health([NoStatus()])}
    unit = unit_for(path) or ("acquisd-hub" if isinstance(config, HubConfig) else "acquisd")
    found: list[Condition] = [NotRunning(config.data_dir, unit)]
    if status:
        found.insert(0, DataFolderOfAnother(config.data_dir, label_of(status)))
    if answer:
        holder = Words(f"{label_of(answer)} has it", f"已被 {label_of(answer)} 占用")
        found.append(StatusPortTaken(str(config.monitor.listen), holder))
    return {"running": False, **health(found)}


def _is_own(status: dict[str, Any], config: StationConfig | HubConfig, path: Path) -> bool:
    """Of the daemon that runs on the configuration's data folder."""
    is_alike = is_named_as(status, config) and has_receiver_of(status, config)
    return is_alike or was_started_with(status, path)


def _over_http(listen: str | None) -> dict[str, Any] | None:
    """Of whichever acquisd has the port."""
    if not listen:
        return None
    host, port = split_address(listen)
    with (
        suppress(OSError, HTTPException, ValueError),
        closing(HTTPConnection(_LOOPBACK_FOR.get(host, host), port, PATIENCE_S)) as connection,
    ):
        connection.request("GET", "/api/status")
        status = json.load(connection.getresponse())
        if isinstance(status, dict) and (status.get("station") or status.get("hub")):
            return status
    return None


def _conditions_from_lists(status: dict[str, Any]) -> list[dict[str, Any]]:
    """Just after an upgrade, the daemon that still runs may be one that gives only sentences."""
    return [
        OtherFault(quoted(text)).as_json() | {"severity": severity}
        for severity, name in LISTS.items()
        for text in status.get(name, [])
    ]


def _print(status: dict[str, Any]) -> None:
    language, conditions = terminal_language(), status["conditions"]
    notes = [(str(s), text) for s in Severity for text in texts(conditions, s, language)]
    if status["problems"] or status["warnings"]:
        del notes[0]  # it is the headline
    rows = [f"  {label:<13}{text}" for label, text in notes + _facts(status)]
    for line in headline(status, language), *rows:
        # A server's or a receiver's words must not steer the terminal.
        click.echo("".join(each if each.isprintable() else " " for each in line))


def _facts(status: dict[str, Any]) -> list[tuple[str, str]]:
    facts: list[tuple[str, str]] = [(r, status[r]) for r in ("station", "hub") if r in status]
    if instrument := status.get("instrument"):
        facts.append(("instrument", instrument_name(instrument)))
    if receiver := status.get("receiver"):
        parts = [receiver["port"], "open" if receiver["connected"] else "not open"]
        parts += [receiver["protocol"], receiver["baud"] and f"{receiver['baud']} baud"]
        facts.append(("receiver", ", ".join(filter(None, parts))))
        epoch = status["last_epoch"]
        facts.append(("last epoch", f"{epoch} GPS time" if epoch else "none yet"))
    if (tec := status.get("tec")) and tec["tecu"] is not None:
        facts.append(("TEC", f"{tec['tecu']:.1f} ± {tec['sigma_tecu']:.1f} TECU at {tec['time']}"))
    if "last_file" in status:
        facts.append(("last file", status["last_file"] or "none yet"))
    if (free_bytes := status.get("disk_free_bytes")) is not None:
        facts.append(("disk", f"{free_bytes / 1e9:.1f} GB free"))
    for each in status.get("destinations", []):
        facts.append(("destination", f"{each['name']}: {each['waiting_files']} waiting"))
    for each in status.get("streams", []):
        state = f"{each['clients']} connected" if each["up"] else "down"
        counts = f"{each['sent_bytes']} bytes sent, {each['dropped_clients']} dropped"
        facts.append(("stream", f"{each['name']}: {state}, {counts}"))
    return facts
