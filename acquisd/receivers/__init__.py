"""From a receiver's bytes to observations and ephemerides. No I/O."""

from acquisd.receivers import nmea, novatel, rtcm3, sbf, ubx
from acquisd.receivers.contract import Decoder

# A protocol has a decoder for each of its framings.
PROTOCOLS: dict[str, tuple[type[Decoder], ...]] = {
    "novatel": (novatel.BinaryDecoder, novatel.AsciiDecoder),
    "ubx": (ubx.UbxDecoder,),
    "sbf": (sbf.SbfDecoder,),
    "rtcm3": (rtcm3.Rtcm3Decoder,),
}
PROTOCOL_NAMES = tuple(PROTOCOLS)
# These run beside every protocol, and their frames are no sign of one.
COMPANIONS: tuple[type[Decoder], ...] = (nmea.NmeaDecoder,)
