"""From a receiver's bytes to observations and ephemerides. No I/O."""

PROTOCOL_NAMES = ("novatel", "ubx")
