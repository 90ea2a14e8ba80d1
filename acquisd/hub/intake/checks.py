"""Whether a file is what its name says, and can be true."""

import re
from collections.abc import Collection
from datetime import datetime, timedelta
from pathlib import Path
from typing import IO

import numpy as np

from acquisd.conditions.condition import Saying, Words
from acquisd.errors import FormatError
from acquisd.files.compact import unpacked
from acquisd.formats.meridian import SLOT_S, SLOTS, TEC_FILE_BYTES, decode_tec
from acquisd.formats.names import ProductName
from acquisd.formats.rays import HEADER
from acquisd.formats.saved_text import decoded
from acquisd.formats.tables import TABLES
from acquisd.formats.tec_quality import MAX_BYTES, decode_quality
from acquisd.gnss.possible_values import VERTICAL_TECU
from acquisd.hub.intake import limits, meaning
from acquisd.hub.intake.dates import check_navigation_dates, check_observation_dates
from acquisd.hub.intake.rinex_check import (
    mixed_navigation_times,
    navigation_times,
    observation_times,
    weather_times,
)
from acquisd.hub.intake.rinex_lines import Lines

_POSITION = re.compile(r"^(.{0,200}?)APPROX POSITION XYZ *$", re.MULTILINE)
_PLAIN_RAYS = re.compile(
    rf"{HEADER}\r?\n(?:[-\d]{{10}}T[\d:.]++,\w++,[-\w]*+(?:,[-\d.]*+){{8}},(?:true|false)\r?\n)*+".encode()
)


class BrokenStepError(FormatError):
    """A file has raised an error that nothing foresaw."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            Words(
                f"The hub failed on this file ({cause[:200]}). Report it to acquisd's developers.",
                f"汇集站处理这个文件时出错（{cause[:200]}）。请报告给 acquisd 的开发者。",
            )
        )


def check_content(name: ProductName, path: Path, aliases: Collection[str] = ()) -> bool:
    """Whether the file withdraws its span. Raises FormatError, in both languages, or OSError."""
    try:
        return _check_content(name, path, aliases)
    except FormatError as fault:
        if isinstance(fault.args[0], Saying):
            raise
        # From a reader that scientists use too, and that speaks only English
        chinese = f"文件内容不符合 {name.product} 的格式，请重新生成并发送。"
        raise FormatError(Words(str(fault), chinese)) from None
    except MemoryError:
        raise limits.over_limit(f"{limits.MAX_MEMORY_BYTES >> 20} MiB RAM") from None
    except OSError:
        raise
    except Exception as error:
        raise BrokenStepError(repr(error)) from error


def _check_content(name: ProductName, path: Path, aliases: Collection[str]) -> bool:
    if name.product == "tec":
        return _check_tec(name, path)
    if name.product == "igs":
        size_bytes, is_compact = path.stat().st_size, name.form.endswith(".crx")
        most_bytes, cpu_s = limits.unpacked_bytes(size_bytes), limits.cpu_s(name, size_bytes)
        with unpacked(path, name.igs_packing, most_bytes, cpu_s, is_compact=is_compact) as plain:
            return _check_rinex(name, plain, aliases)
    with path.open("rb") as file:
        if name.product == "tec-quality":
            return _check_companion(name, file.read(MAX_BYTES + 1))
        if name.product in TABLES:
            return _check_table(name, file.read(limits.MAX_TABLE_BYTES + 1), aliases)
        return _check_rinex(name, file, aliases)


def _check_rinex(name: ProductName, file: IO[bytes], aliases: Collection[str]) -> bool:
    lines = Lines(file)
    system, file_type = (name.form[-6], name.form[-5]) if name.product == "igs" else ("M", "")
    if name.form == "p" or file_type == "N":
        check_navigation_dates(name, mixed_navigation_times(lines))
    elif name.product == "nav":
        check_navigation_dates(name, navigation_times(lines, name.form.upper() or "N"))
    elif name.product == "met" or file_type == "M":
        check_observation_dates(name, weather_times(lines))
    else:
        times = observation_times(lines, may_withdraw=name.is_reissue, span_end=name.end)
        check_observation_dates(name, times)
    meaning.check_system(system, lines.header[0][40])
    for marker in lines.markers:
        meaning.check_marker(name, marker, aliases)
    for position in lines.positions:
        meaning.check_position(position)
    return lines.is_withdrawal


def _check_table(name: ProductName, content: bytes, aliases: Collection[str]) -> bool:
    if len(content) > limits.MAX_TABLE_BYTES:
        raise FormatError(
            Words(
                f"A hub takes such files up to {limits.MAX_TABLE_BYTES >> 20} MB. Send hours.",
                f"汇集站接收的此类文件最大为 {limits.MAX_TABLE_BYTES >> 20} MB。请按小时发送。",
            )
        )
    limits.check_lines(content.count(b"\n"), len(content))
    if name.product == "rays":
        return _check_rays(name, content)
    table = TABLES[name.product](content)
    times = table.columns["time"]
    check_observation_dates(name, np.sort(times)[:: max(len(times) - 1, 1)].tolist())
    meaning.check_marker(name, table.station, aliases)
    for position in _POSITION.findall(decoded(content).partition("END OF HEADER")[0]):
        meaning.check_position(position)
    (meaning.check_gtex_values if name.product == "gtex" else meaning.check_scintex_values)(table)
    return False


def _check_rays(name: ProductName, content: bytes) -> bool:
    # Our reader takes what a spreadsheet has saved, but an archive's users may have other readers.
    if not _PLAIN_RAYS.fullmatch(content):
        raise FormatError(
            Words(
                "It is cut, or is not plain CSV under the rays header. Send it as it was made.",
                "文件被截断了，或者不是带 rays 表头的纯 CSV。请按生成时的原样发送。",
            )
        )
    table = TABLES["rays"](content)
    if not len(times := table.columns["time"]):
        return name.is_reissue
    check_observation_dates(name, [times.min().item(), times.max().item()])
    meaning.check_ray_values(table)
    return False


def _check_tec(name: ProductName, path: Path) -> bool:
    if (size_bytes := path.stat().st_size) > TEC_FILE_BYTES:
        raise FormatError(
            Words(
                f"A .TEC file has {TEC_FILE_BYTES} bytes, and this has {size_bytes}. "
                "Send it again, as binary.",
                f".TEC 文件应为 {TEC_FILE_BYTES} 字节，而这个是 {size_bytes} 字节。"
                "请以二进制方式重新发送。",
            )
        )
    tec = decode_tec(path.read_bytes())
    meaning.check_station(name, tec.station)
    if (count := len(tec.values_tecu)) < SLOTS:
        raise FormatError(
            Words(
                f"This .TEC file is partial: it has {count} of its {SLOTS} slots. "
                "Send it once its hour is over.",
                f"这个 .TEC 文件不完整：{SLOTS} 个时段中只有 {count} 个。请在整小时结束后再发送。",
            )
        )
    meaning.check_range("TEC", np.array(tec.values_tecu, float), VERTICAL_TECU)
    return name.is_reissue and tec.is_empty


def _check_companion(name: ProductName, content: bytes) -> bool:
    document = decode_quality(content)
    meaning.check_station(name, document["station"])
    times = [datetime.fromisoformat(slot["time"]) for slot in document["slots"]]
    step = timedelta(seconds=SLOT_S)
    if any(time.tzinfo or time - times[0] != slot * step for slot, time in enumerate(times)):
        raise FormatError(
            Words(
                "Its slots are not those of one hour of GPS time. Check the program that wrote it.",
                "它的各时段不是 GPS 时的同一个小时。请检查生成它的程序。",
            )
        )
    check_observation_dates(name, times)
    values = [slot["tecu"] for slot in document["slots"]]
    meaning.check_range("TEC", values, VERTICAL_TECU)
    return name.is_reissue and values.count(None) == SLOTS
