"""The MQTT topics and messages that senders and hubs share. See docs/data-centre/mqtt.md."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BaseModel, Field, NaiveDatetime, ValidationError, model_validator

from acquisd.conditions.condition import Words
from acquisd.errors import FormatError

CHUNK_BYTES = 32 * 1024
MAX_DATA_BYTES = 256 * 1024
MAX_HEAD_BYTES = 4096
# A station's code or a hub's name: safe both as a level of a topic and in a file's name
PARTY = r"[A-Za-z0-9][A-Za-z0-9-]{0,31}"
ANY_HUB = "any"
# The bounds of a request for missing files
MAX_SPANS = 32
MAX_SPAN = timedelta(days=31)
MAX_HOPS = 4


@dataclass(frozen=True)
class Topics:
    """All that a sender writes is under root/sender/, so one ACL pattern can confine it."""

    root: str

    def offer(self, sender: str) -> str:
        return f"{self.root}/{sender}/offer"

    def chunk(self, sender: str, hub: str) -> str:
        # Addressed to the hub that answered the offer, so that hubs which share the offers
        # through a shared subscription each get whole files.
        return f"{self.root}/{sender}/chunk/{hub}"

    def reply(self, sender: str) -> str:
        return f"{self.root}/{sender}/reply"

    def want(self, station: str) -> str:
        return f"{self.root}/{station}/want"

    def announcement(self, sender: str, subject: str) -> str:
        return f"{self.root}/{sender}/{subject}"

    def instruments_announcement(self, station: str, instrument: int, subject: str) -> str:
        # The one level that brokers' ACLs leave open to a station. No hub's name has capitals.
        return self.chunk(station, f"GPS{instrument:02d}.{subject}")

    def presence(self, hub: str) -> str:
        return f"{self.root}/{hub}/hub"

    def party(self, topic: str) -> str:
        """Whose prefix a topic is under."""
        return topic.removeprefix(f"{self.root}/").partition("/")[0]


class Head(BaseModel, frozen=True):
    """Opens an offer or a chunk. Unknown fields are ignored, so that later versions can add."""

    protocol: Literal[1] = 1
    name: str = Field(max_length=255)
    size_bytes: int = Field(ge=0)
    sha256: str = Field(pattern="^[0-9a-f]{64}$")
    offset: int = Field(default=0, ge=0)
    request: int | None = None  # repeated in the reply; without it, none is sent
    was_refused: bool = False  # in an offer: it has been sent whole, and refused
    trial: bool = False  # the doctor's; its offset is never the next, so that no hub keeps it


class Reply(BaseModel, frozen=True):
    request: int
    sha256: str
    hub: str = Field(pattern=f"^{PARTY}$")
    state: Literal["send", "stored", "refused", "failed"]
    offset: int = Field(default=0, ge=0)
    reason: str = ""
    reason_zh: str = ""
    conflict: bool | None = None  # left out by a hub that cannot tell at the offer

    def words(self) -> Words:
        return Words(self.reason, self.reason_zh or self.reason)


class Presence(BaseModel, frozen=True):
    """Retained, and published again whenever a hub connects."""

    relays: bool


class WantedSpan(BaseModel, frozen=True):
    """Half-open, in the stamps of file names."""

    product: str = Field(max_length=32)
    start: NaiveDatetime
    end: NaiveDatetime
    instrument: int | None = None  # said only if the station has several

    @model_validator(mode="after")
    def _is_bounded(self) -> Self:
        if not timedelta() < self.end - self.start <= MAX_SPAN:
            raise ValueError("the span is empty or too long")
        return self


class Want(BaseModel, frozen=True):
    """Asks for a station's files again. Only the topic names the station."""

    protocol: Literal[1] = 1
    # Who asked, and who passed it on, so that it cannot go round in a circle
    hubs: list[Annotated[str, Field(pattern=f"^{PARTY}$")]] = Field(
        min_length=1, max_length=MAX_HOPS
    )
    spans: list[WantedSpan] = Field(max_length=MAX_SPANS)
    direct: bool = False  # the last hub shares its offers with others, so offer to it alone


Message = TypeVar("Message", bound=BaseModel)


def encode(message: BaseModel, data: bytes = b"") -> bytes:
    unsaid = {flag for flag in ("was_refused", "trial") if not getattr(message, flag, True)}
    line = message.model_dump_json(exclude=unsaid, exclude_none=isinstance(message, Want))
    return line.encode() + b"\n" + data


def decode(kind: type[Message], payload: bytes) -> tuple[Message, bytes]:
    """Split a payload into its line of JSON and the data after it."""
    line, _, data = payload.partition(b"\n")
    if len(line) > MAX_HEAD_BYTES or len(data) > MAX_DATA_BYTES:
        raise FormatError(
            Words(
                f"A message may have a head of {MAX_HEAD_BYTES} bytes and {MAX_DATA_BYTES} of "
                "data. "
                "Send smaller chunks.",
                f"一条消息的头部最多 {MAX_HEAD_BYTES} 字节，数据最多 {MAX_DATA_BYTES} 字节。"
                "请用更小的分块发送。",
            )
        )
    try:
        return kind.model_validate_json(line), data
    except ValidationError:
        raise FormatError(
            Words(
                "A message is not in acquisd's protocol 1. Check what else publishes under this "
                "topic, and the sender's version.",
                "有消息不符合 acquisd 的协议 1。请检查还有谁向这个主题发布消息，以及发送方的版本。",
            )
        ) from None
