"""What the headers of all RINEX files share."""

from datetime import datetime
from typing import NamedTuple

from acquisd.version import VERSION

VERSIONS = ("2.11",)


class Site(NamedTuple):
    """Who observes, and with what. Each text is cut to its field: 40 for agency, else 20."""

    marker_number: str = ""
    observer: str = ""
    agency: str = ""
    receiver_serial: str = ""
    receiver_type: str = ""
    receiver_firmware: str = ""
    antenna_serial: str = ""
    antenna_type: str = ""
    antenna_up_m: float = 0.0
    antenna_east_m: float = 0.0
    antenna_north_m: float = 0.0


def record(content: str, label: str) -> str:
    return f"{content:<60}{label}\n"


def text(value: str, width: int) -> str:
    """Printable ASCII only, so that no text can shift a column or start a line."""
    return "".join(c if " " <= c <= "~" else "?" for c in value)[:width].ljust(width)


def program_record(agency: str, created_utc: datetime) -> str:
    content = f"{text(f'acquisd {VERSION}', 20)}{text(agency, 20)}{created_utc:%Y%m%d %H%M%S} UTC"
    return record(content, "PGM / RUN BY / DATE")
