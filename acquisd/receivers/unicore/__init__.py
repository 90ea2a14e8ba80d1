"""Unicore's UM980 and UM982, after the Reference Commands Manual for N4 products, R1.1."""

from acquisd.receivers.contract import Make
from acquisd.receivers.unicore.ascii import AsciiDecoder
from acquisd.receivers.unicore.binary import BinaryDecoder
from acquisd.receivers.unicore.set_up import UnicoreSetUp

MAKE = Make(
    "Unicore",
    (BinaryDecoder, AsciiDecoder),
    UnicoreSetUp,
    ("Unicore UNILOGLIST",),
    imitates="novatel",
)
