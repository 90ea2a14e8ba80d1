"""Listens to the receiver: on its port or, while the daemon runs, at the end of the journal."""

import asyncio
import grp
import os
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from acquisd.config.receiver import Receiver
from acquisd.config.station import StationConfig
from acquisd.errors import AcquisdError
from acquisd.products.pipeline import PipelineState
from acquisd.products.settings import Settings
from acquisd.station.doctor.findings import Finding
from acquisd.station.doctor.signals import SUBJECTS, Examination, untried
from acquisd.station.doctor.surroundings import user_name
from acquisd.station.link.dialogue import Dialogue
from acquisd.station.link.port_finding import refuse_if_in_use
from acquisd.station.link.port_users import other_readers
from acquisd.station.link.ports import PortError, is_on_network, open_port
from acquisd.station.link.set_up_loop import SetUpLoop
from acquisd.station.recording.archiver import checkpoint_path
from acquisd.station.recording.journal_feed import CHUNK_BYTES, Checkpoint
from acquisd.storage.data_folder import is_claimed
from acquisd.storage.journal.files import JournalReader, Place, earlier_place, journal_files
from acquisd.storage.state import checkpoint
from acquisd.tasks import run_together

TURN_S = 0.3
WARM_UP_BYTES = 1 << 20


async def examine(config: StationConfig, settings: Settings, wait_s: float) -> list[Finding]:
    try:
        _check_access(config.receiver.port)
        if is_claimed(config.data_dir):
            return await _through_journal(config, settings, wait_s)
        return await _on_port(config.receiver, settings, wait_s)
    except PortError as error:
        return [Finding("FAILED", "port", str(error)), *untried(SUBJECTS)]
    except OSError as error:
        words = (
            f"Cannot read {error.filename or config.data_dir} ({error.strerror}), so the port is "
            "left alone: the station may be using it. Run doctor as the station's user."
        )
        return [Finding("FAILED", "port", words), *untried(SUBJECTS)]


def _check_access(port: str) -> None:
    if is_on_network(port):
        return
    if not os.access(port, os.F_OK):
        raise PortError(
            f"{port} does not exist. Plug the receiver in and switch it on, or correct "
            "receiver.port. `ls /dev/serial/by-id` lists the USB ports."
        )
    if not os.access(port, os.R_OK | os.W_OK):
        cure = "Give the port to the group dialout, and add the user to that."
        with suppress(KeyError):
            if group_id := Path(port).stat().st_gid:
                group = grp.getgrgid(group_id).gr_name
                cure = f"Run `sudo usermod -aG {group} {user_name()}`, and restart the machine."
        raise PortError(f"{user_name()} may not open {port}. {cure}")


async def _on_port(receiver: Receiver, settings: Settings, wait_s: float) -> list[Finding]:
    refuse_if_in_use(receiver.port)
    examination, unread = Examination(settings, PipelineState()), bytearray()
    set_up_loop = SetUpLoop(receiver, lambda: examination.has_epoch)

    def hear(data: bytes) -> None:
        dialogue.hear(data)
        unread.extend(data)

    def read() -> None:
        examination.hear(bytes(unread))
        unread.clear()

    with closing(await asyncio.to_thread(open_port, receiver.port, set_up_loop.first_baud)) as port:
        dialogue = Dialogue(port)
        reading = asyncio.ensure_future(port.read_until_gone(hear))
        await run_together(reading, set_up_loop.run(dialogue), _listen(examination, read, wait_s))
    read()
    if reading.cancelled():
        words = f"{receiver.port} opens for {user_name()}, and no other program is seen on it."
        findings = [Finding("ok", "port", words)]
    else:
        words = f"{receiver.port} went away while in use. Check the cable and the power."
        findings = [Finding("FAILED", "port", words)]
    cure = "Check that its model and firmware can do this."
    findings += [
        Finding("warning", "set-up", f"{refusal} {cure}") for refusal in set_up_loop.refusals
    ]
    return findings + examination.conclude(set_up_loop.cause)


async def _through_journal(
    config: StationConfig, settings: Settings, wait_s: float
) -> list[Finding]:
    folder, port = config.data_dir / "raw", config.receiver.port
    # Ephemerides may come only when they change, so the daemon's memory of them is needed too.
    try:
        saved = checkpoint.load(checkpoint_path(config.data_dir), Checkpoint)
    except (FileNotFoundError, AcquisdError):
        saved = Checkpoint(Place(_end_of(folder).number - 1, 0))
    examination = Examination(settings, saved.pipeline)

    def read() -> None:
        for chunk in reader.chunks(_end_of(folder), CHUNK_BYTES):
            examination.hear(chunk)

    start = earlier_place(folder, saved.place, WARM_UP_BYTES)
    with closing(JournalReader(folder, start)) as reader:
        read()
        examination.begin_afresh()
        await _listen(examination, read, wait_s)
    findings = examination.conclude()
    holders = "" if is_on_network(port) else other_readers(port)
    if " and " in holders:
        words = f"{holders} all read {port}, and take each other's bytes. Stop all but acquisd."
        finding = Finding("FAILED", "port", words)
    elif examination.has_epoch:
        finding = Finding("ok", "port", f"The station is reading {port}. Judging by its journal.")
    else:
        held = f" {port} is held by {holders}." if holders else ""
        words = f"The station is running, so the port is left alone.{held} See `acquisd status`."
        finding = Finding("skipped", "port", words)
    return [finding, *findings]


def _end_of(folder: Path) -> Place:
    if not (files := journal_files(folder)):
        return Place()
    if files[-1].path.suffix == ".gz":
        return Place(files[-1].number + 1, 0)
    try:
        return Place(files[-1].number, files[-1].path.stat().st_size)
    except FileNotFoundError:  # renamed since it was listed
        return Place(files[-1].number, 0)


async def _listen(examination: Examination, read: Callable[[], None], wait_s: float) -> None:
    until_s = time.monotonic() + wait_s
    while time.monotonic() < until_s and not examination.is_settled():
        await asyncio.sleep(TURN_S)
        read()
