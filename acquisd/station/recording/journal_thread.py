"""Keeps the journal in a thread of its own, so that neither disk nor pipeline holds up the port."""

import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

import structlog

from acquisd.conditions.condition import Condition, Words
from acquisd.errors import AcquisdError
from acquisd.storage.journal.files import Journal
from acquisd.storage.journal.place import Place

log = structlog.get_logger()

# Held while the disk fails: over an hour of a full line at 115200 baud.
MAX_HELD_BYTES = 48 << 20
SYNC_BYTES = 1 << 20
TURN_S = 1.0
# Without a date from the receiver, files are cut by the clock.
LONGEST_FILE_S = 3900


class _Bell:
    """Like an Event, whose timed wait hangs when a tool such as faketime shifts the clock."""

    def __init__(self) -> None:
        self._rope, self._bell = socket.socketpair()
        self._rope.setblocking(False)

    def ring(self) -> None:
        with suppress(BlockingIOError):
            self._rope.send(b"!")

    def wait(self, timeout_s: float) -> None:
        self._bell.settimeout(max(timeout_s, 0))
        with suppress(TimeoutError, BlockingIOError):
            self._bell.recv(4096)


class JournalThread:
    """`on_sync` is called from the thread whenever all that was put is safe, or cannot be.

    Nothing is written while `claim` raises.
    """

    def __init__(
        self,
        journal: Journal,
        sync_interval_s: float,
        on_sync: Callable[[], object],
        claim: Callable[[], None] = lambda: None,
    ) -> None:
        self._journal, self._on_sync, self._claim = journal, on_sync, claim
        self.sync_interval_s = sync_interval_s
        self._arrived: list[bytes] = []
        self._arrived_bytes = 0
        self._lock = threading.Lock()
        self._woken = _Bell()
        self._stopping = False
        self._hour: datetime | None = None
        self._synced_s = self._begun_s = self.last_turn_s = time.monotonic()
        self._thread = threading.Thread(target=self._work, name="journal", daemon=True)
        self.error: OSError | AcquisdError | None = None
        self.conditions: list[Condition] = []
        self.received_bytes = self.dropped_bytes = 0
        self.last_byte_s: float | None = None
        self._is_dropping = False

    @property
    def end(self) -> Place:
        return self._journal.end

    @property
    def unsynced_bytes(self) -> int:
        with self._lock:
            return self._arrived_bytes + self._journal.unsynced_bytes

    @property
    def received_end(self) -> Place:
        """Where the journal will end once all that was put is synced."""
        end, unsynced_bytes = self.end, self.unsynced_bytes
        if self.end != end:  # a sync has come between
            return self.received_end
        return Place(end.number, end.offset_bytes + unsynced_bytes)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Blocks until what was put is synced."""
        self._stopping = True
        self._woken.ring()
        self._thread.join()

    def put(self, data: bytes) -> None:
        self.received_bytes += len(data)
        self.last_byte_s = time.monotonic()
        with self._lock:
            is_full = self._arrived_bytes + self._journal.unsynced_bytes > MAX_HELD_BYTES
            if is_full:
                self.dropped_bytes += len(data)
            else:
                self._arrived.append(data)
                self._arrived_bytes += len(data)
        if is_full and not self._is_dropping:
            log.error(
                Words(
                    "data are being lost: no more can be held until the disk takes writes",
                    "数据正在丢失：磁盘恢复写入前无法再缓存",
                )
            )
        elif self._is_dropping and not is_full:
            log.warning(
                Words("data are kept again", "数据已恢复保存"),
                lost_bytes_since_start=self.dropped_bytes,
            )
        self._is_dropping = is_full
        if not self.error:
            self._woken.ring()

    def set_hour(self, hour: datetime) -> None:
        """Says which hour the receiver is in."""
        self._hour = hour

    def _work(self) -> None:
        stopping = False
        while not stopping:
            due_in_s = self._synced_s + self.sync_interval_s - time.monotonic()
            self._woken.wait(TURN_S if self.error else min(TURN_S, due_in_s))
            stopping, self.last_turn_s = self._stopping, time.monotonic()
            with self._lock:
                self._journal.add(b"".join(self._arrived))
                self._arrived, self._arrived_bytes = [], 0
            due = self.last_turn_s >= self._synced_s + self.sync_interval_s
            if due := due or stopping or self._journal.unsynced_bytes >= SYNC_BYTES:
                self._synced_s = self.last_turn_s
            try:
                self._claim()
                self._journal.write()
                if due:
                    self._journal.sync()
                    self._keep_files_hourly()
                    self.error = None
            except (OSError, AcquisdError) as error:
                self.error = error
            if due:
                self.conditions = self._journal.conditions()
                self._on_sync()
        self._journal.close()

    def _keep_files_hourly(self) -> None:
        journal, hour = self._journal, self._hour
        if hour and not journal.hour:
            journal.date_file(hour)
        elif (hour and hour != journal.hour) or self.last_turn_s > self._begun_s + LONGEST_FILE_S:
            is_stale = hour == journal.hour
            journal.begin_file(None if is_stale else hour)
            self._begun_s, self._hour = self.last_turn_s, None if is_stale else hour
