"""Takes back the files that were set aside as from the future, once the hub's clock is set."""

import time
from pathlib import Path

from acquisd.errors import FormatError
from acquisd.formats.names import parse_name
from acquisd.hub.intake.aside import EARLY_SUFFIX
from acquisd.hub.intake.dates import latest_stamp
from acquisd.hub.intake.storing import Intake
from acquisd.storage import durable
from acquisd.storage.archive.reasons import REASON_SUFFIX

_LEAST_STEP_S = 60


class EarlyFiles:
    """A false date also comes round in time. So only a step of the clock, or a start, counts."""

    def __init__(self) -> None:
        self._offset_s: float | None = None

    def review(self, intake: Intake) -> None:
        """Blocks."""
        offset_s, latest = time.time() - time.clock_gettime(time.CLOCK_BOOTTIME), latest_stamp()
        was_set = self._offset_s is None or offset_s - self._offset_s > _LEAST_STEP_S
        for mark in sorted(intake.archive.aside_folder.glob(f".*{EARLY_SUFFIX}")):
            kept = mark.with_name(mark.stem[1:])
            if kept.exists():
                if parse_name(kept.stem).stamp > latest:
                    continue
                if was_set:
                    _take(intake, kept)
            durable.remove(mark)
        self._offset_s = offset_s


def _take(intake: Intake, kept: Path) -> None:
    try:
        name = intake.check(kept.stem, kept)
        if intake.holds_other_content(name, kept):
            return
        intake.store(name, kept)
    except FormatError:
        return  # it stays aside, as an alarm
    durable.remove(kept)
    durable.remove(kept.with_name(kept.name + REASON_SUFFIX))
