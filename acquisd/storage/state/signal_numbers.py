"""The numbers that stand for signals in checkpoints and spools.

In memory a signal's number also says how much it is wanted, so a new signal moves those after it.
On disk no number ever moves.
"""

import numpy as np

from acquisd.gnss.signals import SIGNAL_NAMES, SIGNALS

# Numbered from 1, and 0 is no signal. A new signal goes at the end, whatever its band.
_NAMES = """
    G1C G1W G1P G1Y G1M G1L G1X G1S G1N G1R G2W G2P G2Y G2D G2M G2N G2L G2X G2S G2C
    G2R G5Q G5X G5I R1C R1P R2P R2C R3Q R3X R3I R4B R4X R4A R6B R6X R6A E1C E1X E1B
    E1A E1Z E5Q E5X E5I E6C E6X E6B E6A E6Z E7Q E7X E7I E8Q E8X E8I C1P C1X C1D C1L
    C1S C1Z C2I C2X C2Q C5P C5X C5D C6I C6X C6Q C6P C6D C6Z C7I C7X C7Q C7D C7P C7Z
    C8P C8X C8D J1C J1E J1L J1X J1S J1Z J1B J2L J2X J2S J5Q J5X J5I J5P J5D J5Z J6L
    J6X J6S J6E J6Z S1C S5I S5Q S5X I1P I1X I1D I5A I5B I5C I5X I9A I9B I9C I9X
"""
STORED_SIGNALS = {name: number for number, name in enumerate(["", *_NAMES.split()])}

TO_STORED = np.array([STORED_SIGNALS[name] for name in SIGNAL_NAMES], np.uint8)
FROM_STORED = np.array([SIGNALS[name] for name in STORED_SIGNALS], np.uint8)
