"""How much free space is wanted, and whether deleting is a fair way to get it."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from acquisd.config.retention import Retention

MB = 1_000_000
DEFAULT_FLOOR_BYTES = 1000 * MB
# For the catalogue's log, the checkpoint and the status
SMALL_FILES_BYTES = 5 * MB


@dataclass(frozen=True)
class Space:
    total_bytes: int
    free_bytes: int
    floor_bytes: int

    @property
    def shortfall_bytes(self) -> int:
        return max(0, self.floor_bytes - self.free_bytes)

    @property
    def is_scarce(self) -> bool:
        """By any measure, and not only by the setting."""
        return self.free_bytes < min(self.floor_bytes, _default_floor_bytes(self.total_bytes))

    @property
    def spare_bytes_needed(self) -> float:
        """The floor is within reach if so much could be deleted: it must not take all of that.

        One above half the disk is more likely a slip than a need, and may take less.
        """
        largest_share = 0.5 if self.floor_bytes > self.total_bytes / 2 else 0.9
        return self.shortfall_bytes / largest_share

    def reserve_bytes(self, journal_file_bytes: int, product_bytes: int) -> int:
        """What recording needs to go on, given the largest of its recent files."""
        needed_bytes = 2 * (journal_file_bytes + product_bytes) + SMALL_FILES_BYTES
        return min(needed_bytes, self.floor_bytes, self.total_bytes // 20)


def measure(folder: Path, retention: Retention) -> Space:
    usage = shutil.disk_usage(folder)
    if retention.min_free_mb is None:
        return Space(usage.total, usage.free, _default_floor_bytes(usage.total))
    return Space(usage.total, usage.free, retention.min_free_mb * MB)


def _default_floor_bytes(total_bytes: int) -> int:
    return min(DEFAULT_FLOOR_BYTES, total_bytes // 10)
