"""From a receiver's bytes to observations and ephemerides. No I/O."""

from acquisd.receivers import novatel, ubx
from acquisd.receivers.contract import Decoder

# A protocol has a decoder for each of its framings.
PROTOCOLS: dict[str, tuple[type[Decoder], ...]] = {
    "novatel": (novatel.BinaryDecoder, novatel.AsciiDecoder),
    "ubx": (ubx.UbxDecoder,),
}
PROTOCOL_NAMES = tuple(PROTOCOLS)
