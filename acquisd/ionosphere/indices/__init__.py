"""Our own indices of scintillation and of the rate of TEC, a record for each minute."""

from acquisd.ionosphere.indices.meter import IndexMeter

__all__ = ["IndexMeter"]
