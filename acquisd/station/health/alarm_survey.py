"""A station's state, as its alarms need it: an outage lasts until epochs come again."""

from acquisd.conditions.condition import SKIPPED, Condition
from acquisd.conditions.link import JustStarted, NoObservations, PortNotOpenYet
from acquisd.conditions.products import NoTec
from acquisd.conditions.stream import StreamUndated
from acquisd.gnss.time import SECOND_NS
from acquisd.monitor.alarms.topics import Sighting, Survey, Surveyor, topic_of
from acquisd.station.health.status import STALE_EPOCH_S, STARTING_S, StationStatus

OUTAGE, OF_DATA, NO_TEC = "outage", "data ", "data tec"
# A slot that an outage has cut short says nothing of the sky, and its verdict stands so long.
CUT_SLOT_S = 660


class StationSurvey:
    def __init__(self, status: StationStatus) -> None:
        self._status = status
        # Epochs among so many bytes are no proof: the port or the processing has failed since.
        self._old_bytes = 0
        self._is_slot_cut = False
        self._cut_until_ns = 0

    def __call__(self, surveyor: Surveyor) -> Survey:
        status = self._status
        own = [each for each in status.of_the_receiver() if each]
        others = [each for each in status.conditions(own) if each not in own]
        sightings, is_well = surveyor.survey(others, status.outbox.status())
        cause = next(filter(self._is_cause_of_outage, own), None)
        outage, is_flowing = self._outage(cause)
        if outage:
            sightings = {OUTAGE: outage} | sightings
        tec_doubt_s = self._tec_doubt_s(is_flowing)
        for condition in own:
            if condition is cause or condition.severity == SKIPPED:
                continue
            if not isinstance(condition, NoTec):
                sightings.setdefault(OF_DATA + topic_of(condition), Sighting(condition))
            elif is_flowing:
                topic = f"{NO_TEC} {condition.severity}"
                sightings[topic] = Sighting(condition, tec_doubt_s)

        def is_all_well(topic: str) -> bool:
            if topic == OUTAGE:
                return is_flowing
            if topic.startswith(OF_DATA):
                return is_flowing and is_well(topic.removeprefix(OF_DATA))
            return is_well(topic)

        return Survey(sightings, is_all_well)

    def _is_cause_of_outage(self, condition: Condition) -> bool:
        link = self._status.link
        return condition in (link.fault.condition, link.set_up_loop.cause) or isinstance(
            condition, PortNotOpenYet | NoObservations | StreamUndated
        )

    def _outage(self, cause: Condition | None) -> tuple[Sighting | None, bool]:
        """The outage, if one is seen, and whether epochs are seen to come. It may be neither."""
        status = self._status
        archiver, first_epoch_s = status.archiving.archiver, status.epoch_wait_s(STALE_EPOCH_S)
        received_bytes = status.journal_thread.received_bytes
        if cause and not status.link.connected:
            self._old_bytes = received_bytes
            return Sighting(cause, first_epoch_s * isinstance(cause, PortNotOpenYet)), False
        if not archiver or archiver.is_rebuilding or status.journal_thread.error:
            self._old_bytes = received_bytes
            return None, False
        if status.archiving.bytes_before_last_epoch < self._old_bytes:
            is_starting = isinstance(cause, JustStarted)
            if archiver.state.timeline.held_rows() or (is_starting and received_bytes):
                first_epoch_s += STARTING_S
            # By the time of an alarm, the cure is no longer to wait.
            cause = cause if cause and not is_starting else NoObservations()
            return Sighting(cause, first_epoch_s), False
        return (Sighting(cause), False) if cause else (None, True)

    def _tec_doubt_s(self, is_flowing: bool) -> float:
        archiver = self._status.archiving.archiver
        if not (archiver and archiver.state.epochs):
            return 0
        if is_flowing and self._is_slot_cut:
            self._cut_until_ns = archiver.state.last_ns + CUT_SLOT_S * SECOND_NS
        self._is_slot_cut = not is_flowing
        return CUT_SLOT_S if archiver.state.last_ns < self._cut_until_ns else 0
