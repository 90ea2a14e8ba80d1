"""RTCM 3 (RTCM 10403), which Trimble, Leica, Unicore, ComNav and most others can send."""

from acquisd.receivers.rtcm3.decoder import Rtcm3Decoder, Rtcm3State
from acquisd.receivers.rtcm3.week import WeekHints

__all__ = ["Rtcm3Decoder", "Rtcm3State", "WeekHints"]
