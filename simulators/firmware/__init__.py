"""How each vendor's receiver takes commands, answers them, and decides what to send.

Written apart from `acquisd.receivers`, so that a misread manual does not cancel out.
"""

from collections.abc import Callable
from functools import partial

from simulators.firmware import novatel_models, ublox_models
from simulators.firmware.base import Firmware, ModelFirmware
from simulators.firmware.novatel import Novatel
from simulators.firmware.septentrio import Septentrio
from simulators.firmware.ublox import Ublox
from simulators.firmware.unicore import Unicore

__all__ = ["FIRMWARES", "MODELS", "Firmware", "Novatel", "Septentrio", "Ublox", "Unicore"]

# For the kind receiver, by protocol
FIRMWARES: dict[str, type[Firmware]] = {
    "novatel": Novatel,
    "ubx": Ublox,
    "sbf": Septentrio,
    "unicore": Unicore,
}

MODELS: dict[str, Callable[[], ModelFirmware]] = {
    **{name: partial(Novatel, model) for name, model in novatel_models.MODELS.items()},
    **{name: partial(Ublox, model) for name, model in ublox_models.MODELS.items()},
    "mosaic": Septentrio,
    "um980": Unicore,
}
