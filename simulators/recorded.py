"""RINEX files as a stream: a real day, as a receiver would have sent it."""

from collections.abc import Iterable, Iterator

from acquisd.conversion.inputs import Inputs
from acquisd.errors import FormatError
from acquisd.gnss.channels import GlonassChannels
from acquisd.gnss.ephemeris import Ephemeris
from acquisd.gnss.notes import Batch, Note
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import GLONASS, SATELLITES_PER_SYSTEM, UNKNOWN_CHANNEL
from simulators.stream import encode


def recorded(inputs: Inputs, protocol: str) -> Iterator[tuple[int, bytes]]:
    """Each epoch's time in nanoseconds, and all that the receiver sends for it."""
    batches = (batch for batch, _ in inputs.batches())
    is_empty = True
    for item in encode(_in_order(batches), None, protocol, klobuchar=None):
        is_empty = False
        yield item
    if is_empty:
        raise FormatError("The files hold no epoch to play. Give a RINEX observation file.")


def _in_order(batches: Iterable[Batch]) -> Iterator[Observations | Note]:
    channels = GlonassChannels()
    for batch in batches:
        observations, notes = channels.filled(batch)
        # The protocols have no way to say that a channel is unknown.
        is_glonass = observations.satellite // SATELLITES_PER_SYSTEM == GLONASS
        observations = observations.where(~is_glonass | (observations.channel != UNKNOWN_CHANNEL))
        given = 0
        for before, note in notes:
            if before > given:
                yield observations.between(given, before)
            given = before
            if not isinstance(note, Ephemeris) or note.is_possible():
                yield note
        if given < len(observations):
            yield observations.between(given, len(observations))
