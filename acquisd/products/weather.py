"""The weather readings that wait for their day's file."""

from dataclasses import dataclass, field

from acquisd.gnss.notes import Weather
from acquisd.gnss.time import DAY_NS, SECOND_NS

MINUTE_NS = 60 * SECOND_NS
# Wider than any weather on the ground, in the order of Weather's fields. Hygrometers overshoot.
_LIMITS = ((100, 1200), (-100, 100), (0, 110))


@dataclass
class WeatherLog:
    """Each sensor's first reading in each minute, since sensors may report one by one."""

    minutes: dict[int, Weather] = field(default_factory=dict)  # by the minute's start

    def add(self, weather: Weather, now_ns: int) -> None:
        start_ns = now_ns - now_ns % MINUTE_NS
        known = self.minutes.get(start_ns, Weather())
        merged = [
            new if old is None and new is not None and low <= new <= high else old
            for old, new, (low, high) in zip(known, weather, _LIMITS, strict=True)
        ]
        if any(value is not None for value in merged):
            self.minutes[start_ns] = Weather(*merged)

    def take_day(self, start_ns: int) -> list[tuple[int, Weather]]:
        """Forgets all else too: it is from before any epoch, or of a day that is published."""
        minutes, self.minutes = self.minutes, {}
        return sorted(item for item in minutes.items() if 0 <= item[0] - start_ns < DAY_NS)
