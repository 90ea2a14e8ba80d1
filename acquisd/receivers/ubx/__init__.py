"""u-blox UBX, from the M8T on."""

from acquisd.receivers.ubx.decoder import UbxDecoder

__all__ = ["UbxDecoder"]
