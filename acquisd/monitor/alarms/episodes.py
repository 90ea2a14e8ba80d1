"""Decides, for one entry, when a topic is raised and when it is cleared.

It keeps spans and not instants, so that neither a restart nor a jump of the clock upsets it.
"""

from dataclasses import dataclass, field
from typing import Literal

from acquisd.conditions.condition import PROBLEM, WARNING
from acquisd.monitor.alarms.messages import Message
from acquisd.monitor.alarms.topics import Sighting, Survey

# How long all must be well before the all-clear: at first, and for a fault that has come back
FIRST_HOLD_S = 3
SHORTEST_HOLD_S = 10
HOLD_GROWTH = 4
LONGEST_HOLD_S = 3600
# A fault that stays away this long after its all-clear is a new one.
MEMORY_S = 3600
MAX_EPISODES = 5000
_MOST_RETURNS = 10

Seen = Literal["fault", "doubtful", "well", "unknown"]


@dataclass
class Episode:
    """From a fault's first sight until its all-clear, or until it is forgotten untold."""

    seen: Seen = "unknown"  # at the last look
    age_s: float = 0
    fault_s: float = 0
    doubtful_s: float = 0
    well_s: float = 0  # since the fault was last seen
    unwatched_s: float = 0  # it counts if the fault is still there after the restart
    has_flapped: bool = False
    alarm: Message | None = None

    def spend(self, span_s: float) -> None:
        self.age_s += span_s
        if self.seen == "fault":
            self.fault_s += span_s
        elif self.seen == "doubtful":
            self.doubtful_s += span_s
        elif self.seen == "well":
            self.well_s += span_s

    def see(self, seen: Seen) -> None:
        self.seen = seen
        if seen == "fault":
            self.has_flapped |= self.well_s > 0
            self.fault_s += self.unwatched_s
            self.well_s = self.unwatched_s = 0
        elif seen == "well":
            self.doubtful_s = self.unwatched_s = 0

    def resume(self, stopped_s: float) -> None:
        self.age_s += stopped_s
        if self.seen == "fault" or self.unwatched_s:
            self.unwatched_s += stopped_s
        self.seen = "unknown"


@dataclass
class Cleared:
    times: int = 0
    ago_s: float = 0


@dataclass
class Episodes:
    open: dict[str, Episode] = field(default_factory=dict)
    cleared: dict[str, Cleared] = field(default_factory=dict)

    def update(
        self, survey: Survey, span_s: float, after_s: float, with_warnings: bool = False
    ) -> list[Message]:
        """`span_s` has passed since the last survey."""
        for episode in self.open.values():
            episode.spend(span_s)
        for topic in self.cleared.keys() - self.open.keys():
            self.cleared[topic].ago_s += span_s
            if self.cleared[topic].ago_s >= MEMORY_S:
                del self.cleared[topic]
        for topic, sighting in survey.sightings.items():
            if len(self.open) < MAX_EPISODES and _is_wanted(sighting, with_warnings):
                self.open.setdefault(topic, Episode())
        messages = []
        for topic, episode in list(self.open.items()):
            found = survey.sightings.get(topic)
            # An entry that no longer asks for warnings is still owed a true all-clear.
            if found and (episode.alarm or _is_wanted(found, with_warnings)):
                messages.append(self._go_on(topic, found, after_s))
            elif survey.is_well(topic):
                messages.append(self._wind_down(topic, after_s))
            else:
                episode.see("unknown")
        return list(filter(None, messages))

    def is_counting(self) -> bool:
        """Whether a span that decides something is growing."""
        return any(
            each.seen == "well" or not (each.alarm or each.seen == "unknown")
            for each in self.open.values()
        )

    def _go_on(self, topic: str, sighting: Sighting, after_s: float) -> Message | None:
        episode = self.open[topic]
        episode.see("doubtful" if sighting.doubt_s else "fault")
        if episode.alarm or episode.fault_s + episode.doubtful_s < max(after_s, sighting.doubt_s):
            return None
        episode.alarm = Message.of(topic, sighting.condition, episode.age_s)
        return episode.alarm

    def _wind_down(self, topic: str, after_s: float) -> Message | None:
        episode = self.open[topic]
        episode.see("well")
        if not episode.alarm:
            if not episode.fault_s or episode.well_s >= after_s:
                del self.open[topic]
            return None
        times = self.cleared.get(topic, Cleared()).times
        if episode.well_s < _hold_s(max(times, episode.has_flapped), after_s):
            return None
        del self.open[topic]
        self.cleared[topic] = Cleared(min(times + 1, _MOST_RETURNS))
        return episode.alarm.cleared(episode.well_s)


def _is_wanted(sighting: Sighting, with_warnings: bool) -> bool:
    condition = sighting.condition
    return condition.severity == PROBLEM or (
        condition.severity == WARNING and (with_warnings or condition.is_alarming)
    )


def _hold_s(returns: int, after_s: float) -> float:
    if not returns:
        return FIRST_HOLD_S
    growth: int = HOLD_GROWTH ** (returns - 1)
    return min(max(after_s, SHORTEST_HOLD_S) * growth, LONGEST_HOLD_S)
