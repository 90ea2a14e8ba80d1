"""Sorts conditions into topics. One topic is one alarm, however its condition changes."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from acquisd.conditions.condition import PROBLEM, SKIPPED, WARNING, Condition
from acquisd.conditions.delivery import FilesInConflict, NotDelivered
from acquisd.conditions.disk import (
    DataFolderUnwritable,
    FloorOutOfReach,
    JournalUnwritable,
    LowSpace,
    UpkeepFailing,
)
from acquisd.conditions.products import ProductsUnwritable
from acquisd.delivery.outbox import DestinationStatus

# Topics are stored. Each begins with its kind.
DESTINATION, LINK, SILENT, OTHER_PROBLEM, OTHER_WARNING = (
    "destination ",
    "link ",
    "silent ",
    "problem ",
    "warning ",
)
# After a start, how long a fault that is still there may take to show
SETTLE_S = 15
LINK_SETTLE_S = 60
WARNING_SETTLE_S = 120

# The values that tell two faults with one code apart. The rest describe a fault, and may move.
_SUBJECTS = ("destination", "url", "listen", "folder", "step", "sender", "station", "signal")
# While a cause stands, what follows from it is no news.
_EFFECTS: dict[type[Condition], tuple[type[Condition], ...]] = {
    JournalUnwritable: (DataFolderUnwritable, ProductsUnwritable, UpkeepFailing, LowSpace),
    LowSpace: (FloorOutOfReach,),
}


class Sighting(NamedTuple):
    condition: Condition
    # For a state that a healthy daemon passes through: how long it must last to be a fault
    doubt_s: float = 0


class Survey(NamedTuple):
    sightings: dict[str, Sighting]
    # Of a topic that is not sighted: whether it is really well, and not merely untried or hidden
    is_well: Callable[[str], bool]


def topic_of(condition: Condition) -> str:
    is_of_file = isinstance(condition, FilesInConflict | NotDelivered)
    is_of_link = (condition.severity == PROBLEM or condition.is_alarming) and not is_of_file
    if is_of_link and condition.destination:
        return DESTINATION + condition.destination
    if is_of_link and (url := getattr(condition, "url", "")):
        return f"{LINK}{url}"
    subjects = (str(value) for name in _SUBJECTS if (value := getattr(condition, name, "")))
    kind = OTHER_WARNING if condition.severity == WARNING else OTHER_PROBLEM
    return kind + " ".join([condition.code, *subjects])


class Surveyor:
    """For what a station and a hub have in common."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._started_s = self._linked_s = clock()
        self._started_unix_s = time.time()
        self._failed_unix_s: dict[str, float] = {}

    def note_reload(self) -> None:
        """Links are made anew, and have yet to fail."""
        self._linked_s = self._clock()

    def survey(
        self, conditions: Iterable[Condition | None], destinations: Sequence[DestinationStatus]
    ) -> Survey:
        found = [each for each in conditions if each and each.severity != SKIPPED]
        causes = [kind for kind in _EFFECTS if any(isinstance(each, kind) for each in found)]
        sightings: dict[str, Sighting] = {}
        hidden = set()
        for condition in found:
            if any(isinstance(condition, _EFFECTS[cause]) for cause in causes):
                hidden.add(topic_of(condition))
            else:
                sightings.setdefault(topic_of(condition), Sighting(condition))
        by_topic = {DESTINATION + each.name: each for each in destinations}
        self._failed_unix_s |= dict.fromkeys(by_topic.keys() & sightings.keys(), time.time())

        def is_well(topic: str) -> bool:
            if topic.startswith(DESTINATION):
                return topic not in by_topic or self._delivers(topic, by_topic[topic])
            if topic.startswith(LINK):
                return self._have_links_settled()
            settle_s = WARNING_SETTLE_S if topic.startswith(OTHER_WARNING) else SETTLE_S
            return topic not in hidden and self._clock() - self._started_s >= settle_s

        return Survey(sightings, is_well)

    def _delivers(self, topic: str, status: DestinationStatus) -> bool:
        """A destination shows no fault while it makes a new try."""
        failed_unix_s = self._failed_unix_s.get(topic, self._started_unix_s)
        if failed_unix_s <= (status.last_success_unix_s or 0) <= time.time():
            return True
        return not status.waiting_files and self._have_links_settled()

    def _have_links_settled(self) -> bool:
        return self._clock() - self._linked_s >= LINK_SETTLE_S
