"""A day's samples into its quality."""

from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.geometry import Position
from acquisd.gnss.time import to_calendar
from acquisd.quality.day import DayQuality, Figures, SignalQuality
from acquisd.quality.epochs import recording_of
from acquisd.quality.samples import DaySamples


def measured(
    station: str, samples: DaySamples, broadcast: Broadcast, positions: dict[int, Position]
) -> DayQuality:
    """`positions` are the antenna's, by the hour of the day, as far as they are known."""
    epochs_ns = samples.epochs_ns()
    recording, between = recording_of(epochs_ns), samples.counts()
    found = {signal.name: len(signal.place) for signal in samples.take_signals()}
    for name, counts in between.items():
        found[name] = found.get(name, 0) + int(counts.observations.sum())
    return DayQuality(
        station,
        to_calendar(int(epochs_ns[0])).date(),
        recording.epochs,
        signals={name: SignalQuality(all_elevations=Figures(n)) for name, n in found.items()},
        interval_s=recording.interval_s,
        recorded_by_hour=recording.by_hour,
        has_position=bool(positions),
    )
