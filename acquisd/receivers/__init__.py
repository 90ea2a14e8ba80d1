"""From a receiver's bytes to observations and ephemerides, and its commands. No I/O."""

from importlib import import_module

from acquisd.receivers.contract import Decoder, Make
from acquisd.receivers.nmea import NmeaDecoder

# A line for each make, in the order in which a silent receiver is greeted
FOLDERS = (
    "novatel",
    "ubx",
    "sbf",
    "rtcm3",
    "unicore",
)
# By protocol, which is the folder's name
MAKES: dict[str, Make] = {name: import_module(f"{__name__}.{name}").MAKE for name in FOLDERS}
# These run beside every protocol, and their frames are no sign of one.
COMPANIONS: tuple[type[Decoder], ...] = (NmeaDecoder,)
