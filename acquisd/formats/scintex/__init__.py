"""SCINTEX 0.3, the ITU's exchange format for scintillation and TEC."""

from acquisd.formats.scintex.reader import ScintexFile, read_scintex

__all__ = ["ScintexFile", "read_scintex"]
