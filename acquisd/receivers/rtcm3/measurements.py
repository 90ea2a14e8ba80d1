"""From messages to observations, with all the messages of one kind decoded at once."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from acquisd.gnss.arrays import Bytes, Ints, picked
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import UNKNOWN_CHANNEL
from acquisd.gnss.time import MILLISECOND_NS
from acquisd.receivers.contract import Findings
from acquisd.receivers.rtcm3 import legacy, msm
from acquisd.receivers.rtcm3.bits import PADDING_BYTES, Rows
from acquisd.receivers.rtcm3.epochs import Epoch
from acquisd.receivers.rtcm3.messages import Message
from acquisd.receivers.rtcm3.resolutions import LEGACY, Resolutions, finest, has_a_value


class _Packed:
    """Messages in one buffer. Those that turn out too short are counted in `unused`."""

    def __init__(self, messages: Sequence[Message], unused: Counter[str]) -> None:
        contents = [message.content for message in messages]
        buffer = bytes.fromhex("".join(contents)) + bytes(PADDING_BYTES)
        sizes = np.array([len(content) for content in contents]) // 2
        self._data: Bytes = np.frombuffer(buffer, np.uint8)
        self._ends, self._unused = np.cumsum(sizes), unused
        self._starts = self._ends - sizes
        self._numbers = np.array([message.number for message in messages])
        self._systems, kinds = np.divmod(self._numbers, 10)
        self.kinds = np.where(self._systems >= msm.GPS, kinds, LEGACY)

    def msm_rows(self, channels: Ints) -> Iterator[Rows]:
        """`channels` has a row for each message."""
        for kind, at, heads in self.msm_heads():
            rows = msm.decode_msm(kind, self._data, heads, self._systems[at], channels[at])
            yield rows | {"message": picked(at, rows["message"])}

    def msm_heads(self) -> Iterator[tuple[int, Ints, msm.Heads]]:
        for kind in msm.KINDS:
            if len(at := np.flatnonzero(self.kinds == kind)):
                heads = msm.read_heads(kind, self._data, self._starts[at], self._ends[at])
                self._count_malformed(at[~heads.is_sound])
                yield kind, at, heads

    def legacy_rows(self) -> Iterator[Rows]:
        for number in sorted(set(self._numbers[self.kinds == LEGACY].tolist())):
            at = np.flatnonzero(self._numbers == number)
            rows, sound = legacy.decode_legacy(number, self._data, self._starts[at], self._ends[at])
            self._count_malformed(at[~sound])
            yield rows | {"message": at[rows["message"]]}

    def _count_malformed(self, at: Ints) -> None:
        self._unused.update(map(malformed, self._numbers[at].tolist()))


def malformed(number: int) -> str:
    return f"RTCM {number} malformed"


def observations_of(
    epochs: Sequence[Epoch],
    channels: Ints,
    wraps: legacy.PhaseWraps,
    resolutions: Resolutions,
    found: Findings,
) -> Observations:
    """`channels` has a row for each epoch: GLONASS's, by slot."""
    packed = _Packed([message for epoch in epochs for message in epoch.messages], found.unused)
    epoch_of = np.repeat(np.arange(len(epochs)), [len(epoch.messages) for epoch in epochs])
    parts = list(packed.msm_rows(channels[epoch_of]))
    if old_parts := list(packed.legacy_rows()):
        parts.append(_joined(old_parts))
        wraps.undo(parts[-1])
    rows = _joined(parts)
    message = rows.pop("message")
    counts = np.bincount(picked(epoch_of, message), minlength=len(epochs))
    observations = Observations.of([e.time_ms * MILLISECOND_NS for e in epochs], counts, **rows)
    if len(parts) > 1:
        observations, kinds, shifts_cycles = finest(
            observations, packed.kinds[message], found.ledger
        )
    else:
        kinds = np.broadcast_to(packed.kinds[0], len(message))
        shifts_cycles = np.broadcast_to(np.nan, len(message))
    resolutions.carry_on(observations, kinds, shifts_cycles)
    return observations


def count_observations(messages: Sequence[Message], unused: Counter[str]) -> int:
    """Of messages that are dropped. An MSM's cells are counted without reading them."""
    packed = _Packed(messages, unused)
    count = sum(int(heads.cells.sum()) for _, _, heads in packed.msm_heads())
    return count + sum(int(has_a_value(_as_one_epoch(r)).sum()) for r in packed.legacy_rows())


def ranges_m(messages: Sequence[Message]) -> dict[int, float]:
    """Each satellite's first code."""
    if not messages:
        return {}
    packed = _Packed(messages, Counter())
    parts = [*packed.msm_rows(np.full((len(messages), 65), UNKNOWN_CHANNEL)), *packed.legacy_rows()]
    satellites, codes_m = (
        np.concatenate([part[name] for part in parts])[::-1] for name in ("satellite", "code_m")
    )
    has_code = (satellites > 0) & (codes_m > 0)
    return dict(zip(satellites[has_code].tolist(), codes_m[has_code].tolist(), strict=True))


def _as_one_epoch(rows: Rows) -> Observations:
    columns = {name: rows[name] for name in ("code_m", "phase_cycles", "cn0_dbhz")}
    return Observations.of([0], [len(rows["message"])], **columns)


def _joined(parts: list[Rows]) -> Rows:
    """In the order of the messages."""
    if len(parts) == 1:
        return parts[0]
    order = np.argsort(np.concatenate([part["message"] for part in parts]), kind="stable")
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
