"""Septentrio's SBF. Section numbers are those of the mosaic-X5 Reference Guide, 4.14.10."""

from acquisd.receivers.contract import Make
from acquisd.receivers.sbf.decoder import SbfDecoder
from acquisd.receivers.sbf.set_up import SeptentrioSetUp

MAKE = Make("Septentrio", (SbfDecoder,), SeptentrioSetUp, has_aligned_phases=True)
