"""Settings that the data contradict."""

import math

from acquisd.gnss.geometry import Position
from acquisd.gnss.rollover import rollovers_behind
from acquisd.gnss.time import to_calendar
from acquisd.products.settings import Settings

FAR_M = 1000


def about_date(settings: Settings, last_ns: int, now_ns: int) -> list[str]:
    wanted = settings.week_rollovers + rollovers_behind(last_ns, now_ns)
    if wanted == settings.week_rollovers or wanted < 0:
        return []
    return [
        f"The data are dated {to_calendar(last_ns):%Y-%m-%d}, a multiple of 1024 weeks from "
        f"today. If they are new, set receiver.week_rollovers to {wanted}."
    ]


def about_position(configured: Position | None, measured: Position | None) -> list[str]:
    if not (configured and measured) or (apart_m := math.dist(configured, measured)) < FAR_M:
        return []
    latitude, longitude, height_m = measured.geodetic()
    swapped = math.dist(configured.geodetic()[:2], (longitude, latitude)) < 1
    cure = "Latitude and longitude are swapped." if swapped else "Correct it, or remove it."
    return [
        f"station.position is {apart_m / 1000:.1f} km from the measured position: latitude "
        f"{latitude:.5f}, longitude {longitude:.5f}, height {height_m:.0f} m. {cure}"
    ]
