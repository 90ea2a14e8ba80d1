"""NovAtel OEM4 to OEM7."""

from acquisd.receivers.contract import Make
from acquisd.receivers.novatel import set_up
from acquisd.receivers.novatel.ascii import AsciiDecoder
from acquisd.receivers.novatel.binary import BinaryDecoder

MAKE = Make("NovAtel", (BinaryDecoder, AsciiDecoder), set_up)
