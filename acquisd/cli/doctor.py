"""`acquisd doctor`: tries the whole chain, from the port to each destination."""

import asyncio
import logging
import os
import shutil
import sys
import textwrap
from collections import Counter
from collections.abc import AsyncIterator
from pathlib import Path

import click
import structlog

from acquisd.cli.printing import printable
from acquisd.cli.station_or_hub import load_station_or_hub, station_or_hub_option
from acquisd.conditions.condition import Words
from acquisd.conditions.doctor import NoDestination
from acquisd.config.hub import HubConfig
from acquisd.config.pipeline_settings import settings_of
from acquisd.config.station import StationConfig
from acquisd.monitor.health import terminal_language
from acquisd.station.doctor import receiver, surroundings
from acquisd.station.doctor.findings import Finding
from acquisd.threads import SharedThreads

_COLOURS = {"ok": "green", "warning": "yellow", "FAILED": "red"}
_INDENT = 22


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
def command(path: Path, wait_s: int) -> None:
    """Try the receiver, the disk and each server, and say how to mend what fails.

    It is safe while the station runs. The exit status is 1 if anything failed.
    """
    config = load_station_or_hub(path)
    # The findings say all that the daemon's parts would log.
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))
    verdicts = asyncio.run(_report(config, wait_s))
    if os.getuid() == 0:
        user = "acquisd-hub" if isinstance(config, HubConfig) else "acquisd"
        _conclude(
            f"Root may open anything. To try the service's rights, use: sudo -u {user}",
            f"root 可以打开任何文件。要以服务的权限检查，请使用：sudo -u {user}",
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


def _conclude(english: str, chinese: str) -> None:
    click.echo("\n" + Words(english, chinese).text(terminal_language()))


async def _report(config: StationConfig | HubConfig, wait_s: int) -> Counter[str]:
    asyncio.get_running_loop().set_default_executor(SharedThreads())
    verdicts: Counter[str] = Counter()
    async for finding in _findings(config, wait_s):
        verdict, subject = finding.verdict, finding.subject
        verdicts[verdict] += 1
        lines = [printable(finding.saying.text(terminal_language()))]
        if sys.stdout.isatty():
            width = max(30, shutil.get_terminal_size().columns - _INDENT)
            lines = textwrap.wrap(lines[0], width, break_long_words=False, break_on_hyphens=False)
        head = click.style(f"{verdict:<9}", fg=_COLOURS.get(verdict)) + f"{subject:<13}"
        click.echo(head + f"\n{' ' * _INDENT}".join(lines))
    return verdicts


async def _findings(config: StationConfig | HubConfig, wait_s: int) -> AsyncIterator[Finding]:
    if isinstance(config, StationConfig):
        settings = settings_of(config)
        click.echo(f"Listening to the receiver, for up to {wait_s} s.", err=True)
        for finding in await receiver.examine(config, settings, wait_s):
            yield finding
    yield surroundings.disk(config.data_dir, config.retention)
    if isinstance(config, HubConfig):
        for source in config.sources:
            yield await surroundings.source(source)
    elif not config.destinations:
        yield Finding("destination", NoDestination())
    for destination in config.destinations:
        yield await surroundings.destination(destination)
