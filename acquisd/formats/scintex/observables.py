"""SCINTEX's observables, and the factors by which a file holds them."""

from acquisd.gnss.signals import SIGNAL_NAMES

CELL_WIDTH = 14
FIRST_LABEL = "SCINT VERSION / TYPE"

_FACTORS = {"TEC": 1e3, "DEC": 1e3, "ELE": 1e6, "AZI": 1e6, "HTR": 1e3, "WTR": 1e3, "TTR": 1e3}
# The bands that the format names. Its BeiDou band 1 is B1I, which RINEX has since made band 2.
_BANDS = {"G": "125", "R": "123", "E": "15678", "C": "267", "J": "1256", "S": "15", "I": "59"}


def factor(observable: str) -> float:
    """A file's number over the value in TECU, degrees or metres."""
    return _FACTORS.get(observable, 10.0 if observable[0] in "MN" else 1.0)


def channel(signal: int) -> str:
    """Band and attribute, as "1C". Empty for a signal that the format cannot name."""
    name = SIGNAL_NAMES[signal]
    if not name or name[1] not in _BANDS[name[0]]:
        return ""
    return f"1{name[2]}" if name.startswith("C2") else name[1:]
