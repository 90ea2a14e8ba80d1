"""Whether a file is what its name says."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from acquisd.conditions.condition import Saying, Words
from acquisd.errors import FormatError
from acquisd.files.compact import unpacked
from acquisd.formats.meridian import TEC_FILE_BYTES, decode_tec
from acquisd.formats.names import IGS_NAVIGATION_FORM, ProductName
from acquisd.formats.tables import TABLES
from acquisd.formats.tec_quality import MAX_BYTES, decode_quality
from acquisd.hub.intake.rinex_check import (
    mixed_navigation_times,
    navigation_times,
    observation_times,
    weather_times,
)

# A day at 1 Hz from every system fits.
MAX_FILE_BYTES = 1 << 30
MAX_TABLE_BYTES = 32 << 20  # these are read whole
# Stations may stamp their names in any zone's time.
STAMP_SHIFTS_HOURS = range(-12, 15)
# Other programs leave time tags just off the grid, and repeat the next span's first epoch.
_SLACK = timedelta(seconds=1)
_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)


def check_size(size_bytes: int) -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise FormatError(
            Words(
                f"The file has {size_bytes} bytes, and a hub takes {MAX_FILE_BYTES} at most. "
                "Write it with a longer interval.",
                f"文件有 {size_bytes} 字节，而汇集站最多接收 {MAX_FILE_BYTES} 字节。"
                "请用更长的采样间隔。",
            )
        )


def check_content(name: ProductName, path: Path) -> None:
    """Raises FormatError with the reason, in both languages."""
    try:
        _check_content(name, path)
    except FormatError as fault:
        if isinstance(fault.args[0], Saying):
            raise
        # From a reader that scientists use too, and that speaks only English
        chinese = f"文件内容不符合 {name.product} 的格式，请重新生成并发送。"
        raise FormatError(Words(str(fault), chinese)) from None


def _check_content(name: ProductName, path: Path) -> None:
    with path.open("rb") as file:
        if name.product == "tec":
            _check_tec(name, path)
        elif name.product == "tec-quality":
            _check_station(name, decode_quality(file.read(MAX_BYTES + 1))["station"])
        elif name.product == "nav" and name.form == "p":
            _check_navigation_dates(name, mixed_navigation_times(file))
        elif name.product == "nav":
            _check_navigation_dates(name, navigation_times(file, name.form.upper() or "N"))
        elif name.product in TABLES:
            _check_table(name, file.read(MAX_TABLE_BYTES + 1))
        elif name.product == "met":
            _check_observation_dates(name, weather_times(file))
        elif name.product == "igs":
            _check_igs(name, path)
        else:
            _check_observation_dates(name, observation_times(file))


def _check_table(name: ProductName, content: bytes) -> None:
    if len(content) > MAX_TABLE_BYTES:
        raise FormatError(
            Words(
                f"A hub takes such files up to {MAX_TABLE_BYTES >> 20} MB. Send hours.",
                f"汇集站接收的此类文件最大为 {MAX_TABLE_BYTES >> 20} MB。请按小时发送。",
            )
        )
    times = TABLES[name.product](content).columns["time"]
    _check_observation_dates(name, np.sort(times)[:: max(len(times) - 1, 1)].tolist())


def _check_igs(name: ProductName, path: Path) -> None:
    is_navigation = name.form == IGS_NAVIGATION_FORM
    with unpacked(path, MAX_FILE_BYTES, is_compact=not is_navigation) as file:
        if is_navigation:
            _check_navigation_dates(name, mixed_navigation_times(file))
        else:
            _check_observation_dates(name, observation_times(file))


def _check_tec(name: ProductName, path: Path) -> None:
    if (size_bytes := path.stat().st_size) > TEC_FILE_BYTES:
        raise FormatError(
            Words(
                f"A .TEC file has {TEC_FILE_BYTES} bytes, and this has {size_bytes}. "
                "Send it again, as binary.",
                f".TEC 文件应为 {TEC_FILE_BYTES} 字节，而这个是 {size_bytes} 字节。"
                "请以二进制方式重新发送。",
            )
        )
    _check_station(name, decode_tec(path.read_bytes()).station)


def _check_station(name: ProductName, station: str) -> None:
    if station.upper() != name.station:
        raise FormatError(
            Words(
                f"The name says station {name.station}, and the content says {station!r}. "
                "Correct the station's code, or the name.",
                f"文件名中的台站是 {name.station}，内容中的却是 {station!r}。"
                "请改正台站代码或文件名。",
            )
        )


def _check_observation_dates(name: ProductName, times: Iterable[datetime]) -> None:
    first, last = _extremes(times)
    # A stamp at half past may be the start of the span, or the first epoch of a clock hour.
    earliest_start = -timedelta(minutes=name.stamp.minute, seconds=name.stamp.second) - _SLACK
    latest_end = name.span + _SLACK
    for hours in STAMP_SHIFTS_HOURS if name.is_meridian else [0]:
        shift = timedelta(hours=hours)
        if earliest_start <= first - name.stamp + shift and last - name.stamp + shift <= latest_end:
            return
    raise _wrong_dates(name, first, last)


def _check_navigation_dates(name: ProductName, times: Iterable[datetime]) -> None:
    # A receiver also reports old ephemerides, of satellites that have set.
    first, last = _extremes(times)
    if last < name.stamp - _DAY or first > name.stamp + 2 * _DAY:
        raise _wrong_dates(name, first, last)


def _extremes(times: Iterable[datetime]) -> tuple[datetime, datetime]:
    first, last = datetime.max, datetime.min
    for time in times:
        first, last = min(first, time), max(last, time)
    if first > last:
        raise FormatError(
            Words(
                "The file has a header and no data. Send it again whole.",
                "文件只有文件头，没有数据。请完整地重新发送。",
            )
        )
    return first, last


def _wrong_dates(name: ProductName, first: datetime, last: datetime) -> FormatError:
    return FormatError(
        Words(
            f"The data run from {first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S}, which does "
            "not "
            f"fit a name stamped {name.stamp}. Check the station's date, and the name.",
            f"数据的时间是 {first:%Y-%m-%d %H:%M:%S} 至 {last:%Y-%m-%d %H:%M:%S}，"
            f"与文件名中的 {name.stamp} 不符。请检查台站的日期和文件名。",
        )
    )
