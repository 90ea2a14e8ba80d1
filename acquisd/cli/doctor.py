"""`acquisd doctor`: tries the whole chain, from the port to each destination."""

import asyncio
import logging
import os
import shutil
import sys
import textwrap
from collections import Counter
from collections.abc import AsyncIterator
from dataclasses import replace
from pathlib import Path

import click
import structlog

from acquisd.cli import sandbox
from acquisd.cli.printing import printable
from acquisd.cli.station_or_hub import load_station_or_hub, station_or_hub_option
from acquisd.conditions.condition import PROBLEM, Condition, Words
from acquisd.conditions.doctor import NoDestination
from acquisd.conditions.sandbox import SandboxUntried
from acquisd.config.hub import HubConfig
from acquisd.config.pipeline_settings import settings_of
from acquisd.config.station import StationConfig
from acquisd.config.units import DOCTORS_UNIT
from acquisd.monitor.health import terminal_language
from acquisd.station.doctor import alarms, links, receiver, streams, surroundings
from acquisd.station.doctor.findings import Finding
from acquisd.station.link.port_users import SEEN_BY_ROOT, other_readers
from acquisd.storage.foreign_files import foreign_file
from acquisd.storage.owner import as_owner
from acquisd.storage.places import misplaced
from acquisd.threads import SharedThreads

_COLOURS = {"ok": "green", "warning": "yellow", "FAILED": "red"}
_INDENT = 22
_NO_SERVICE = Words("No installed service reads this file.", "没有已安装的服务读取这个文件。")


@click.command("doctor")
@station_or_hub_option
@click.option(
    "--wait",
    "wait_s",
    type=click.IntRange(1),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="The longest to listen to the receiver.",
)
@click.option("--trial-alarm", is_flag=True, help="Send a trial to each entry of `alarms`.")
def command(path: Path, wait_s: int, trial_alarm: bool) -> None:
    """Try the receiver, the disk and each server, and say how to mend what fails.

    With sudo, it tries as the service's user and inside its sandbox. It is safe while the station
    runs. The exit status is 1 if anything failed.
    """
    config = load_station_or_hub(path)
    unit = os.environ.get(DOCTORS_UNIT)
    options = [f"--wait={wait_s}", *(["--trial-alarm"] if trial_alarm else [])]
    obstacle = None if unit else _hand_over(path, config, options)
    # The findings say all that the daemon's parts would log.
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))
    with as_owner(config.data_dir):
        verdicts = asyncio.run(_report(_findings(config, path, wait_s, trial_alarm)))
        user = surroundings.user_name()
    if obstacle:
        click.echo("\n" + SandboxUntried(user, obstacle).text(terminal_language()))
        verdicts["skipped"] += obstacle != _NO_SERVICE
    else:
        _conclude(
            f"This was tried as {user}, inside the sandbox of {unit}.",
            f"以上是以 {user} 的身份、在 {unit} 的沙箱内检查的。",
        )
    if failed := verdicts["FAILED"]:
        _conclude(
            f"{failed} failed. Mend the first, then run doctor again.",
            f"{failed} 项未通过。请先解决第一项，再运行 doctor。",
        )
        sys.exit(1)
    if verdicts["warning"] or verdicts["skipped"]:
        _conclude("Nothing failed, but read the notes above.", "没有故障，但请阅读上面的提示。")
    else:
        _conclude("All is well.", "一切正常。")


def _hand_over(path: Path, config: StationConfig | HubConfig, options: list[str]) -> Words:
    """Exits with the status of a doctor in the service's sandbox, or says why there is none."""
    if not (service := sandbox.service_of(path)):
        return _NO_SERVICE
    if os.geteuid() != 0:
        cure = f"`sudo acquisd doctor -c {path}`"
        return Words(f"Only root can enter it: run {cure}.", f"只有 root 才能进入：请运行 {cure}。")
    port = config.receiver.port if isinstance(config, StationConfig) else None
    readers = " ".join(str(pid) for _, pid in other_readers(port)) if port else ""
    exit_status = sandbox.run_doctor(service, options, {SEEN_BY_ROOT: readers})
    if exit_status is None:
        return Words("systemd-run failed, as it says above.", "systemd-run 未能运行，原因见上。")
    sys.exit(exit_status)


def _conclude(english: str, chinese: str) -> None:
    click.echo("\n" + Words(english, chinese).text(terminal_language()))


async def _report(findings: AsyncIterator[Finding]) -> Counter[str]:
    asyncio.get_running_loop().set_default_executor(SharedThreads())
    verdicts: Counter[str] = Counter()
    async for finding in findings:
        verdict, subject = finding.verdict, finding.subject
        verdicts[verdict] += 1
        lines = [printable(finding.saying.text(terminal_language()))]
        if sys.stdout.isatty():
            width = max(30, shutil.get_terminal_size().columns - _INDENT)
            lines = textwrap.wrap(lines[0], width, break_long_words=False, break_on_hyphens=False)
        head = click.style(f"{verdict:<9}", fg=_COLOURS.get(verdict)) + f"{subject:<13}"
        click.echo(head + f"\n{' ' * _INDENT}".join(lines))
    return verdicts


async def _findings(
    config: StationConfig | HubConfig, path: Path, wait_s: int, trial_alarm: bool
) -> AsyncIterator[Finding]:
    if isinstance(config, StationConfig):
        settings = settings_of(config)
        click.echo(f"Listening to the receiver, for up to {wait_s} s.", err=True)
        for finding in await receiver.examine(config, settings, wait_s):
            yield finding
    data_dir = config.data_dir
    if fault := foreign_file(data_dir, in_all_days=True) or misplaced(data_dir, path):
        yield Finding("disk", fault)
    if not _is_problem(fault):
        yield surroundings.disk(data_dir, config.retention)
    if isinstance(config, HubConfig):
        for source in config.sources:
            if fault := misplaced(source.folder, path) if source.scheme == "file" else None:
                yield Finding("source", fault)
            if not _is_problem(fault):
                yield await links.source(source, config)
    elif not config.destinations:
        yield Finding("destination", NoDestination())
    for destination in config.destinations:
        findings = await links.destination(destination, config)
        is_open_folder = destination.scheme == "file" and findings[0].verdict == "ok"
        if is_open_folder and (fault := misplaced(destination.folder, path)):
            findings = [Finding("destination", replace(fault, destination=destination.name))]
        for finding in findings:
            yield finding
    if isinstance(config, StationConfig):
        for stream in config.streams:
            yield await streams.examine(stream, config)
    for finding in await alarms.examine(config, trial_alarm):
        yield finding


def _is_problem(condition: Condition | None) -> bool:
    return condition is not None and condition.severity == PROBLEM
