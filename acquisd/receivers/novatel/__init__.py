"""NovAtel OEM4 to OEM7."""

from acquisd.receivers.novatel.ascii import AsciiDecoder
from acquisd.receivers.novatel.binary import BinaryDecoder

__all__ = ["AsciiDecoder", "BinaryDecoder"]
