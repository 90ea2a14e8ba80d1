"""Settings that the data contradict."""

import math

from acquisd.conditions.stream import PositionContradicted, PositionSwapped, WeekRollover
from acquisd.gnss.geometry import Position
from acquisd.gnss.rollover import rollovers_behind
from acquisd.gnss.time import to_calendar
from acquisd.products.settings import Settings

FAR_M = 1000


def about_date(settings: Settings, last_ns: int, now_ns: int) -> WeekRollover | None:
    wanted = settings.week_rollovers + rollovers_behind(last_ns, now_ns)
    if wanted == settings.week_rollovers or wanted < 0:
        return None
    return WeekRollover(f"{to_calendar(last_ns):%Y-%m-%d}", wanted)


def about_position(
    configured: Position | None, measured: Position | None
) -> PositionContradicted | None:
    if not (configured and measured) or (apart_m := math.dist(configured, measured)) < FAR_M:
        return None
    latitude, longitude, height_m = measured.geodetic()
    is_swapped = math.dist(configured.geodetic()[:2], (longitude, latitude)) < 1
    kind = PositionSwapped if is_swapped else PositionContradicted
    return kind(apart_m / 1000, latitude, longitude, height_m)
