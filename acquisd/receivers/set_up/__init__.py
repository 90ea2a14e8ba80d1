"""The commands that make a receiver send what we need, and its answers. No I/O."""

from acquisd.receivers.set_up import novatel, sbf, ubx
from acquisd.receivers.set_up.contract import Vendor

# By protocol, in the order in which a silent receiver is probed
VENDORS: dict[str, Vendor] = {"novatel": novatel, "ubx": ubx, "sbf": sbf}
