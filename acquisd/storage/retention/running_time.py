"""The second witness of age: how long the daemon has really run while it held each day."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal

import structlog
from pydantic import BaseModel, ValidationError

from acquisd.conditions.condition import Words
from acquisd.storage import durable

log = structlog.get_logger()

RECORD_NAME = "running-time.json"
DAY_S = 86_400
# One day goes at each turn: slowly enough to notice a mistake, and fast enough to keep up with a
# station that is powered for a quarter of the time.
TURN_EVERY_S = 6 * 3600


class _Record(BaseModel):
    """All times are seconds of running."""

    version: Literal[1] = 1
    running_s: int = 0
    first_held_s: dict[str, dict[str, int]] = {}  # by series, then by day
    last_turn_s: dict[str, int] = {}


class RunningTime:
    """Its methods block. `clock` is monotonic, in seconds."""

    def __init__(self, data_dir: Path, clock: Callable[[], float]) -> None:
        self._path, self._clock = data_dir / RECORD_NAME, clock
        self._counted_to_s = clock()
        self._loaded: _Record | None = None

    def save(self) -> None:
        record = self._now()
        record.last_turn_s = {
            queue: turn_s
            for queue, turn_s in record.last_turn_s.items()
            if record.running_s - turn_s < TURN_EVERY_S
        }
        durable.write_file(self._path, [record.model_dump_json().encode()])

    def held_days(self, series: str, days: Sequence[str]) -> dict[str, float]:
        """For how many days of running each has been held. Give all that there are, in order."""
        record = self._now()
        known = record.first_held_s.get(series)
        if known is None:
            # They are older than the record. Only the turns can protect these.
            known = {day: record.running_s - n * DAY_S for n, day in enumerate(reversed(days))}
        known = {day: known.get(day, record.running_s) for day in days}
        record.first_held_s[series] = known
        return {day: (record.running_s - first_s) / DAY_S for day, first_s in known.items()}

    def take_turn(self, queue: str) -> bool:
        """Whether its oldest day may go now. Recorded first, so that a restart earns no turn."""
        record = self._now()
        if record.running_s - record.last_turn_s.get(queue, 0) < TURN_EVERY_S:
            return False
        record.last_turn_s[queue] = record.running_s
        self.save()
        return True

    def _now(self) -> _Record:
        record = self._loaded = self._loaded or self._load()
        passed_s = int(self._clock() - self._counted_to_s)
        self._counted_to_s += passed_s
        # We are asked every few minutes, so a longer step is a leap of the clock.
        record.running_s += min(max(passed_s, 0), DAY_S)
        return record

    def _load(self) -> _Record:
        try:
            return _Record.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            pass
        except (OSError, ValidationError):
            event = Words("running time is counted anew", "运行时间重新开始累计")
            log.warning(event, unreadable=str(self._path))
        return _Record()
