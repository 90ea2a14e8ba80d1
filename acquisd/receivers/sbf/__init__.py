"""Septentrio's SBF. Section numbers are those of the mosaic-X5 Reference Guide, 4.14.10."""

from acquisd.receivers.sbf.decoder import SbfDecoder

__all__ = ["SbfDecoder"]
