"""A receiver's output: values from any source, as bytes in a protocol, an epoch at a time."""

from collections.abc import Iterable, Iterator
from threading import Event

from acquisd.gnss.ephemeris import KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import Note
from acquisd.gnss.observations import Observations
from acquisd.gnss.time import MINUTE_NS, WEEK_NS
from simulators.encoders import ENCODERS
from simulators.scenario import Scenario
from simulators.sky import Sky

# Typical broadcast values, in whole units of the message. As in reality, they describe the
# ionosphere only roughly.
KLOBUCHAR = Klobuchar(
    12 * 2**-30, 1 * 2**-27, -1 * 2**-24, -1 * 2**-24, 48 * 2**11, 2 * 2**14, -3 * 2**16, -1 * 2**16
)
_POSITION_EVERY_NS = MINUTE_NS
_IONOSPHERE_EVERY_NS = 25 * MINUTE_NS


def stream(
    scenario: Scenario, protocol: str, asked: Event | None = None
) -> Iterator[tuple[int, bytes]]:
    """Each epoch's time in nanoseconds, and all that the receiver sends for it."""
    return encode(Sky(scenario), scenario.position, protocol, asked=asked)


def encode(
    source: Iterable[Observations | Note],
    position: Position | None,
    protocol: str,
    klobuchar: Klobuchar | None = KLOBUCHAR,
    asked: Event | None = None,
) -> Iterator[tuple[int, bytes]]:
    """An ephemeris goes out with the epoch that follows it in `source`. A position or an
    ionosphere model there replaces the one given. When `asked` is set, the next epoch brings the
    ephemerides that are held of its satellites."""
    encoder = ENCODERS[protocol]
    waiting = b""
    held: dict[int, bytes] = {}
    position_due_ns = ionosphere_due_ns = 0
    heard_utc = None
    for item in source:
        match item:
            case KeplerEphemeris():
                held[item.satellite] = encoder.ephemeris(item)
                waiting += held[item.satellite]
            case Position():
                position = item
            case Klobuchar():
                klobuchar = item
            case UtcOffset():
                heard_utc = item
        if not isinstance(item, Observations):
            continue
        for index, measurements in enumerate(encoder.epochs(item)):
            time_ns = int(item.time_ns[index])
            # Measurements come first: they give a reader the full week number.
            data, waiting = measurements + waiting, b""
            if asked and asked.is_set():
                asked.clear()
                in_view = item.between(index, index + 1).satellite
                data += b"".join(held[each] for each in held if each in in_view)
                ionosphere_due_ns = position_due_ns = 0
            if klobuchar and time_ns >= ionosphere_due_ns:
                ionosphere_due_ns = time_ns + _IONOSPHERE_EVERY_NS
                utc = heard_utc or UtcOffset(2**-29, 2**-49, 15 * 2**12, time_ns // WEEK_NS)
                data += encoder.ionosphere(time_ns, klobuchar, utc)
            if position and time_ns >= position_due_ns:
                position_due_ns = time_ns + _POSITION_EVERY_NS
                satellites = len(set(item.between(index, index + 1).satellite.tolist()))
                data += encoder.fix(time_ns, position, satellites)
            yield time_ns, data
