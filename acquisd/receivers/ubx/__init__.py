"""u-blox UBX, from the M8T on."""

from acquisd.receivers.contract import Make
from acquisd.receivers.ubx import set_up
from acquisd.receivers.ubx.decoder import UbxDecoder

MAKE = Make("u-blox", (UbxDecoder,), set_up, acknowledgements=("UBX 0500", "UBX 0501"))
