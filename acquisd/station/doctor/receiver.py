"""Listens to the receiver: on its port or, while the daemon runs, at the end of the journal."""

import asyncio
import grp
import os
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from acquisd.conditions.condition import Saying, Words
from acquisd.conditions.doctor import (
    DataFolderUnreadable,
    HeldPortLeftAlone,
    NoSuchPort,
    PortLeftAlone,
    PortWithoutGroup,
    SeveralReaders,
    UserNotInGroup,
)
from acquisd.conditions.link import ReceiverGone
from acquisd.config.station import StationConfig
from acquisd.errors import AcquisdError, condition_of
from acquisd.monitor import status_file
from acquisd.products.pipeline import PipelineState
from acquisd.products.settings import Settings
from acquisd.station.doctor.findings import Finding
from acquisd.station.doctor.signals import SUBJECTS, Examination, untried
from acquisd.station.doctor.surroundings import user_name
from acquisd.station.link import plan_report
from acquisd.station.link.dialogue import Dialogue
from acquisd.station.link.port_finding import refuse_if_in_use
from acquisd.station.link.port_users import listed, other_readers
from acquisd.station.link.ports import PortError, is_on_network, open_port
from acquisd.station.link.set_up_loop import SetUpLoop
from acquisd.station.recording.journal_feed import CHUNK_BYTES
from acquisd.storage.data_folder import is_claimed
from acquisd.storage.journal.files import JournalReader, earlier_place, journal_files
from acquisd.storage.journal.place import Place
from acquisd.storage.state.folder import StateFolder
from acquisd.storage.state.records import Checkpoint
from acquisd.tasks import run_together

TURN_S = 0.3
WARM_UP_BYTES = 1 << 20


async def examine(config: StationConfig, settings: Settings, wait_s: float) -> list[Finding]:
    try:
        _check_access(config.receiver.port)
        if is_claimed(config.data_dir):
            return await _through_journal(config, settings, wait_s)
        return await _on_port(config, settings, wait_s)
    except PortError as error:
        return [Finding("port", condition_of(error)), *untried(SUBJECTS)]
    except OSError as error:
        closed = DataFolderUnreadable(str(error.filename or config.data_dir), user_name())
        return [Finding("port", closed), *untried(SUBJECTS)]


def _check_access(port: str) -> None:
    if is_on_network(port):
        return
    if not os.access(port, os.F_OK):
        raise PortError(NoSuchPort(port))
    if not os.access(port, os.R_OK | os.W_OK):
        with suppress(KeyError):
            if group_id := Path(port).stat().st_gid:
                group = grp.getgrgid(group_id).gr_name
                raise PortError(UserNotInGroup(port, user_name(), group))
        raise PortError(PortWithoutGroup(port, user_name()))


async def _on_port(config: StationConfig, settings: Settings, wait_s: float) -> list[Finding]:
    receiver = config.receiver
    refuse_if_in_use(receiver.port)
    examination, unread = Examination(settings, PipelineState()), bytearray()
    set_up_loop = SetUpLoop(receiver, config.products, lambda: examination.has_epoch, lambda: 0)

    def is_settled() -> bool:
        return examination.is_settled() and set_up_loop.set_up != "waiting"

    def read() -> None:
        examination.hear(bytes(unread))
        unread.clear()

    with closing(await asyncio.to_thread(open_port, receiver.port, set_up_loop.first_baud)) as port:
        dialogue = Dialogue(port, unread.extend)
        reading = asyncio.ensure_future(port.read_until_gone(dialogue.hear))
        await run_together(reading, set_up_loop.run(dialogue), _listen(is_settled, read, wait_s))
    read()
    opens = Words(
        f"{receiver.port} opens for {user_name()}, and no other program is seen on it.",
        f"{user_name()} 可以打开 {receiver.port}，未发现别的程序在使用它。",
    )
    findings = [Finding("port", opens if reading.cancelled() else ReceiverGone(receiver.port))]
    findings += _plan(set_up_loop.plan())
    findings += [Finding("set-up", condition) for condition in set_up_loop.conditions()]
    return findings + examination.conclude(set_up_loop.cause)


async def _through_journal(
    config: StationConfig, settings: Settings, wait_s: float
) -> list[Finding]:
    folder, port = config.data_dir / "raw", config.receiver.port
    # Ephemerides may come only when they change, so the daemon's memory of them is needed too.
    try:
        saved = StateFolder(config.data_dir).read()
    except AcquisdError:
        saved = None
    saved = saved or Checkpoint(Place(_end_of(folder).number - 1, 0))
    examination = Examination(settings, saved.pipeline)

    def read() -> None:
        for chunk in reader.chunks(_end_of(folder), CHUNK_BYTES):
            examination.hear(chunk)

    start = earlier_place(folder, saved.place, WARM_UP_BYTES)
    with closing(JournalReader(folder, start)) as reader:
        read()
        examination.begin_afresh()
        await _listen(examination.is_settled, read, wait_s)
    findings = examination.conclude()
    readers = [] if is_on_network(port) else other_readers(port)
    saying: Saying = HeldPortLeftAlone(port, listed(readers)) if readers else PortLeftAlone()
    if len(readers) > 1:
        saying = SeveralReaders(port, listed(readers))
    elif examination.has_epoch:
        saying = Words(
            f"The station is reading {port}. Judging by its journal.",
            f"台站正在读取 {port}。以下根据它的原始记录判断。",
        )
    status = status_file.read(config.data_dir) or {}
    return [Finding("port", saying), *_plan(status.get("receiver", {}).get("plan")), *findings]


def _plan(plan: dict[str, Any] | None) -> list[Finding]:
    return [Finding("set-up", plan_report.in_words(plan))] if plan else []


def _end_of(folder: Path) -> Place:
    if not (files := journal_files(folder)):
        return Place()
    if files[-1].path.suffix == ".gz":
        return Place(files[-1].number + 1, 0)
    try:
        return Place(files[-1].number, files[-1].path.stat().st_size)
    except FileNotFoundError:  # renamed since it was listed
        return Place(files[-1].number, 0)


async def _listen(is_settled: Callable[[], bool], read: Callable[[], None], wait_s: float) -> None:
    until_s = time.monotonic() + wait_s
    while time.monotonic() < until_s and not is_settled():
        await asyncio.sleep(TURN_S)
        read()
