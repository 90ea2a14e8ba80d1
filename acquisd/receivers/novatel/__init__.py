"""NovAtel OEM4 to OEM7."""

from acquisd.receivers.contract import Make
from acquisd.receivers.novatel.abbreviated import AbbreviatedDecoder
from acquisd.receivers.novatel.ascii import AsciiDecoder
from acquisd.receivers.novatel.binary import BinaryDecoder
from acquisd.receivers.novatel.set_up import REPLIES, NovatelSetUp

MAKE = Make(
    "NovAtel",
    (BinaryDecoder, AsciiDecoder, AbbreviatedDecoder),
    NovatelSetUp,
    REPLIES,
    has_aligned_phases=False,
)
