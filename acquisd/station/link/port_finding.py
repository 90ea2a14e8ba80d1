"""Lists a machine's serial ports, and looks for a receiver on each."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from acquisd.conditions.link import PortHeld
from acquisd.station.link.port_users import listed, other_readers
from acquisd.station.link.ports import PortError, is_on_network
from acquisd.station.link.probing import Sighting, probe

# The first name of a device is kept, and one by ID lasts when a plug is moved.
_PATTERNS = ("serial/by-id/*", "ttyACM*", "ttyUSB*", "ttyAMA*", "ttyS[0-9]*")


class Look(NamedTuple):
    port: str
    sighting: Sighting
    words: str


def serial_ports(root: Path = Path("/")) -> list[str]:
    """Without the system's console, and the ttyS names that have no chip behind them."""
    facts = root / "sys/class/tty"
    consoles = _text(facts / "console/active").split()
    by_device: dict[Path, str] = {}
    for pattern in _PATTERNS:
        for path in sorted((root / "dev").glob(pattern)):
            device = path.resolve()
            if device.name not in consoles and _text(facts / device.name / "type") != "0":
                by_device.setdefault(device, str(path))
    return list(by_device.values())


async def look_at(ports: Sequence[str], *, may_write: bool) -> list[Look]:
    return await asyncio.gather(*(_look_at(port, may_write) for port in ports))


def refuse_if_in_use(port: str) -> None:
    """A second reader would take bytes from the first, and change its baud rate."""
    if not is_on_network(port) and (programs := other_readers(port)):
        raise PortError(PortHeld(port, listed(programs)))


async def _look_at(port: str, may_write: bool) -> Look:
    try:
        refuse_if_in_use(port)
        sighting = await probe(port, may_write=may_write)
    except PortError as error:
        return Look(port, Sighting(), str(error))
    if sighting:
        rate = f" at {sighting.baud} baud" if sighting.baud else ""
        words = f"a receiver that speaks {sighting.protocol or 'only NMEA'}{rate}"
    elif sighting.heard_bytes:
        words = "bytes arrive, but in no protocol that acquisd knows"
    else:
        words = "silent"
    return Look(port, sighting, f"{port}: {words}.")


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
