"""Files for a hub, laid out after the formats' tables and not by our writers."""

import gzip
import struct
from datetime import timedelta

from tests.rinex_texts import POSITION_M, cells, header, line, position, types


def tec_name(stamp="20250321000000", station="FKT", version=1):
    return f"{station}_GPS01_DDD_L2{version}_01H_{stamp}.TEC"


def rinex_name(stamp="20250321000000", station="FKT", version=1, span="01H"):
    return f"{station}_GPS01_DOG_L0{version}_{span}_{stamp}.RNX"


def tec(tecu=20.0, station="FKT", count=12, latitude=19.5):
    values = [tecu] * count + [999] * (12 - count)
    return struct.pack("<4s20sffi12x12f", station.encode(), b"", 109.1, latitude, count, *values)


def rinex(start, *records, marker="FKT", epochs=2, step_s=30, place=POSITION_M, satellites=1):
    top = [position(*place), types("C1C L1C", "G"), time_record(start, "FIRST"), *records]
    rows = "".join(f"G{n + 1:02d}{cells([2e7, 1e8])}\n" for n in range(satellites))
    times = (start + timedelta(seconds=step_s * n) for n in range(epochs))
    body = (f"> {t:%Y %m %d %H %M}{t.second:11.7f}  0{satellites:3}\n{rows}" for t in times)
    return (header(3.05, *top, marker=marker) + "".join(body)).encode()


def withdrawal(start):
    return rinex(start, line("WITHDRAWN: the date was false.", "COMMENT"), epochs=0)


def time_record(time, which):
    fields = "".join(f"{part:6}" for part in time.timetuple()[:5])
    return line(f"{fields}{time.second:13.7f}     GPS", f"TIME OF {which} OBS")


def empty_lines_packed(millions):
    top = line(f"{3.05:9.2f}{'':11}{'N: GNSS NAV DATA':20}M", "RINEX VERSION / TYPE")
    return gzip.compress((top + line("", "END OF HEADER") + "\n" * millions * 10**6).encode())


def gtex(marker="FKT", tecu=30.0, zenith=40.0, day=21, place=POSITION_M):
    return (
        line(f"{'    1.0':19}{'GTEX DATA':20}GNSS", "GTEX VERSION / TYPE")
        + line(marker, "MARKER NAME")
        + position(*place)
        + line("     3    A1    ZN    AZ", "# / TYPES OF DATA")
        + line("", "END OF HEADER")
        + f" 25  3{day:3}  0  0  0.0000000  0  1G 7\n{tecu:9.4f} {zenith:6.2f}  120.00\n"
    ).encode()


def scintex(marker="FKT", s4=0.4, tecu=30.0, place=POSITION_M):
    return (
        line("     0.30           SCINTILLATION/TEC DATA  G: GPS", "SCINT VERSION / TYPE")
        + line(marker, "MARKER NAME")
        + position(*place)
        + line("G    2 W1C TEC", "SYS / # / OBS TYPES")
        + line("", "END OF HEADER")
        + f"> 2025 03 21 00 01  0.0000000  0  1\nG07{s4:14.3f}{tecu * 1000:14.3f}\n"
    ).encode()
