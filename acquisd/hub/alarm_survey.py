"""A hub's state, as its alarms need it: each silent station is a fault of its own."""

from collections.abc import Sequence

from acquisd.conditions.hub import StationsSilent, StillLooking
from acquisd.hub.network.watch import Glance
from acquisd.monitor.alarms.topics import SILENT, Sighting, Survey, topic_of

LONGEST_LOOK_S = 600


def by_station(survey: Survey, glance: Glance, listed: Sequence[str] | None) -> Survey:
    """`listed` is the configuration's `stations`."""
    sightings = dict(survey.sightings)
    if isinstance(glance.problem, StillLooking):
        sightings[topic_of(glance.problem)] = Sighting(glance.problem, LONGEST_LOOK_S)
    elif glance.problem:
        sightings.pop(topic_of(glance.problem), None)
    sightings |= {SILENT + name: Sighting(StationsSilent(1, (name,))) for name in glance.silent}

    def is_well(topic: str) -> bool:
        if not topic.startswith(SILENT):
            return survey.is_well(topic)
        code = topic.removeprefix(SILENT).partition("_")[0]
        if listed is not None and code not in listed:
            return True
        # Not one that the overview has yet to find, or has forgotten
        is_heard = any(row["code"] == code and row["last_file"] for row in glance.stations)
        return is_heard and code not in glance.silent

    return Survey(sightings, is_well)
