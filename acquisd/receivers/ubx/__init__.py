"""u-blox UBX, from the M8T on."""

from acquisd.receivers.contract import Make
from acquisd.receivers.ubx.decoder import UbxDecoder
from acquisd.receivers.ubx.set_up import REPLIES, UbloxSetUp
from acquisd.receivers.ubx.sfrbx import OTHER_SIGNALS

MAKE = Make("u-blox", (UbxDecoder,), UbloxSetUp, (*REPLIES, OTHER_SIGNALS))
