"""What a hub can learn of messages that never reach it, or that it cannot ask for again."""

import time
from collections import deque
from contextlib import suppress

import structlog

from acquisd.conditions.broker import (
    BrokerDropped,
    LostWithoutReceipts,
    MinorTopicDenied,
    SessionForgotten,
)
from acquisd.conditions.condition import Condition, Saying, Words
from acquisd.config.links import Source
from acquisd.delivery.messages import Topics
from acquisd.delivery.transports import echo
from acquisd.delivery.transports.broker import Connection, DeniedError
from acquisd.hub.intake.transfers import MAX_KEPT_IN_HAND

log = structlog.get_logger()

DROPPED_TOPIC = "$SYS/broker/publish/messages/dropped"  # Mosquitto's
WARN_S = 24 * 3600


class BrokerWatch:
    def __init__(self, source: Source) -> None:
        self._source, self._topics = source, Topics(source.broker.topic_root)
        self.echo_topic = self._topics.reply(echo.TRIAL_PARTY)
        self._has_had_backlog = False
        self._echo_due_s: float | None = None
        self._has_heard = False
        self._lost_files, self._dropped_messages = 0, 0
        self._lately_lost: deque[str] = deque(maxlen=MAX_KEPT_IN_HAND)
        self._warnings: dict[type, tuple[float, Condition]] = {}

    def conditions(self, connection: Connection | None) -> list[Condition]:
        now_s = time.monotonic()
        found = [each for since_s, each in self._warnings.values() if now_s - since_s < WARN_S]
        if not connection:
            return found
        kinds = {}  # one for each kind of topic, however many stations there are
        for topic, cause in connection.refusals.items():
            kind = topic.rpartition("/")[2]
            is_real_reply = kind == "reply" and topic != self.echo_topic
            if topic != DROPPED_TOPIC and not (topic == self.echo_topic and self._has_heard):
                kinds[kind] = cause if is_real_reply else MinorTopicDenied(cause)
        if self._echo_due_s and now_s > self._echo_due_s and not self._has_heard:
            found.append(echo.reading_unconfirmed(self._source))
        return [*found, *kinds.values()]

    def note_connection(self, connection: Connection, keeps_session: bool) -> None:
        if keeps_session and self._has_had_backlog and not connection.wire.had_session:
            self._warn(SessionForgotten(self._source.url))
        self._echo_due_s, self._has_heard = None, False

    async def try_rights(self, connection: Connection) -> None:
        """Sends ourselves a reply, which tries both directions before a station needs them."""
        with suppress(DeniedError):
            await connection.subscribe(self.echo_topic)
            await connection.publish(self.echo_topic, b"{}", qos=1)
            self._echo_due_s = time.monotonic() + echo.ECHO_PATIENCE_S

    def note_heard(self) -> None:
        self._has_heard = True

    async def watch_drops(self, connection: Connection) -> None:
        """Only once files come without receipts: the others are sent again by themselves."""
        self._has_had_backlog = True
        with suppress(DeniedError):
            await connection.subscribe(DROPPED_TOPIC)

    def note_dropped(self, payload: bytes) -> None:
        with suppress(ValueError):
            before, self._dropped_messages = self._dropped_messages, int(payload)
            if self._dropped_messages not in (0, before):
                self._warn(BrokerDropped(self._source.url, self._dropped_messages))

    def note_lost(self, file: str, cause: Saying) -> None:
        if file not in self._lately_lost:  # else another chunk of it
            self._lately_lost.append(file)
            self._lost_files += 1
            self._warn(LostWithoutReceipts(self._lost_files, ascii(file)[1:-1], cause))

    def _warn(self, condition: Condition) -> None:
        now_s, earlier = time.monotonic(), self._warnings.get(type(condition))
        if not earlier or now_s - earlier[0] > WARN_S:
            log.warning(Words("files may be lost", "文件可能已丢失"), problem=condition)
        self._warnings[type(condition)] = now_s, condition
