"""Who may deliver what, and how fast. Decided without the disk, so that a refusal is cheap."""

import re
import time
from collections.abc import Callable

from acquisd.conditions.condition import Words
from acquisd.config.hub import HUB_NAME, HubConfig
from acquisd.delivery.messages import CHUNK_BYTES
from acquisd.errors import AcquisdError, FormatError
from acquisd.formats.names import ProductName

# For each station. An hour's allowance may be used at once, so a month's backlog is not slowed.
FILES_PER_HOUR = 3600
BYTES_PER_HOUR = 4 << 30
_HOUR_S = 3600
# Without receipts, a sender cannot be told to wait, and files that wait hold up the broker's queue.
HOURS_AT_ONCE_WITHOUT_RECEIPTS = 24


class NotNowError(AcquisdError):
    """The file is not at fault, so its sender should keep its whole queue and try again."""


class OverRateError(NotNowError):
    """It passes by itself."""


class Allowance:
    """A token bucket for each key."""

    def __init__(self, per_hour: int, clock_s: Callable[[], float]) -> None:
        self._per_hour = per_hour
        self._clock_s = clock_s
        self._full_again_s: dict[tuple[str, str], float] = {}

    def covers(self, key: tuple[str, str], amount: int, hours: int = 1) -> bool:
        return self._debt_s(key, amount) <= hours * _HOUR_S

    def spend(self, key: tuple[str, str], amount: int) -> None:
        self._full_again_s[key] = self._clock_s() + self._debt_s(key, amount)

    def forget_idle(self) -> None:
        now_s = self._clock_s()
        self._full_again_s = {k: s for k, s in self._full_again_s.items() if s > now_s}

    def _debt_s(self, key: tuple[str, str], amount: int) -> float:
        owed_s = max(self._full_again_s.get(key, 0) - self._clock_s(), 0)
        return owed_s + amount * _HOUR_S / self._per_hour


class Admission:
    """`check_station` and `aliases` are for any thread, and the rest for the event loop."""

    def __init__(self, config: HubConfig, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._stations = None if config.stations is None else frozenset(config.stations)
        self._relays = config.relays
        self._igs_owners = {name: code for code, name in config.igs_names.items()}
        self._files = Allowance(FILES_PER_HOUR, clock_s)
        self._bytes = Allowance(BYTES_PER_HOUR, clock_s)

    def check_station(self, name: ProductName) -> None:
        if self._stations is not None and (owner := self._owner(name)) not in self._stations:
            raise FormatError(_unlisted(owner))

    def aliases(self, name: ProductName) -> list[str]:
        """What else the file's station is called."""
        owner = self._owner(name)
        return [owner, *(igs for igs, code in self._igs_owners.items() if code == owner)]

    def admit(self, sender: str, name: ProductName, data_bytes: int, can_wait: bool = True) -> None:
        """For each message. Raises FormatError against the file, NotNowError against its sender."""
        self._check_sender(sender, name)
        self.check_station(name)
        key = (sender, self._owner(name))
        cost_bytes = max(data_bytes, CHUNK_BYTES)  # so that empty messages are not free
        hours = 1 if can_wait else HOURS_AT_ONCE_WITHOUT_RECEIPTS
        if not (self._bytes.covers(key, cost_bytes, hours) and self._files.covers(key, 1, hours)):
            raise OverRateError(
                Words(
                    f"Station {key[1]} is over its {FILES_PER_HOUR} files or "
                    f"{BYTES_PER_HOUR >> 20} "
                    "MiB an hour. Its files are taken at that rate; nothing need be done.",
                    f"台站 {key[1]} 超过了每小时的限额："
                    f"{FILES_PER_HOUR} 个文件或 {BYTES_PER_HOUR >> 20} MiB。"
                    "它的文件会按此速度接收，不必处理。",
                )
            )
        self._bytes.spend(key, cost_bytes)

    def count_file(self, sender: str, name: ProductName) -> None:
        self._files.spend((sender, self._owner(name)), 1)

    def forget_idle(self) -> None:
        self._files.forget_idle()
        self._bytes.forget_idle()

    def _check_sender(self, sender: str, name: ProductName) -> None:
        if re.fullmatch(HUB_NAME, sender):
            if self._relays is not None and sender not in self._relays:
                raise NotNowError(
                    Words(
                        f"{sender} may not relay to this hub. Add it to its relays.",
                        f"{sender} 无权向本汇集站转发。请把它加入 relays。",
                    )
                )
        elif self._stations is not None and sender not in self._stations:
            raise NotNowError(_unlisted(sender))
        elif sender != self._owner(name):
            is_igs = name.product == "igs"
            cure = (
                Words(
                    "Add this name to the hub's igs_names.", "请把这个名称加入汇集站的 igs_names。"
                )
                if is_igs
                else Words("Check station.code.", "请检查 station.code。")
            )
            raise FormatError(
                Words(
                    f"{sender} may deliver only its own files, not {name}. {cure}",
                    f"{sender} 只能发送自己的文件，不能发送 {name}。{cure.zh}",
                )
            )

    def _owner(self, name: ProductName) -> str:
        return self._igs_owners.get(name.station + name.igs_suffix, name.station)


def _unlisted(station: str) -> Words:
    return Words(
        f"This hub does not take station {station}. Add it to the hub's stations.",
        f"本汇集站不接收台站 {station}。请把它加入汇集站的 stations。",
    )
