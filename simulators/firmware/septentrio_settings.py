"""Septentrio's set and get commands, as tables: mosaic-X5 4.14.10 Reference Guide, 3.1 and 3.2."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from simulators.firmware import nmea
from simulators.firmware import septentrio_blocks as blocks

SERIAL_PORTS = ("COM1", "COM2", "COM3", "COM4")
PORTS = (*SERIAL_PORTS, "USB1", "USB2", "IP10")
INTERVALS_MS = {
    **{f"msec{n}": n for n in (10, 20, 40, 50, 100, 200, 500)},
    **{f"sec{n}": n * 1000 for n in (1, 2, 5, 10, 15, 30, 60)},
    **{f"min{n}": n * 60_000 for n in (2, 5, 10, 15, 30, 60)},
}
_BAUDS = (
    1200, 2400, 4800, 9600, 19_200, 38_400, 57_600, 115_200, 230_400, 460_800, 500_000, 576_000,
    921_600, 1_000_000, 1_152_000, *range(1_500_000, 4_000_001, 500_000),
)  # fmt: skip
_STREAMS = tuple(f"Stream{n}" for n in range(1, 11))
UNSAVED_STREAMS = tuple(f"Res{n}" for n in range(1, 5))
_DESCRIPTORS = ("DSK1", *PORTS, *(f"IP{n}" for n in range(11, 18)), "NTR1", "IPS1", "IPR1")
_SENTENCES = (*nmea.KINDS, "ALM", "DTM", "GBS", "GNS", "GRS", "HDT", "ROT")
_LEVELS = ("none", "Viewer", "User")


class InvalidError(Exception):
    """With the argument's name."""


class Argument(NamedTuple):
    """With no choices it is free text. With `groups` it is a list, joined by "+"."""

    name: str
    default: str
    choices: Collection[str] = ()
    groups: Mapping[str, Sequence[str]] | None = None

    def changed(self, old: str, text: str) -> str:
        if not text or not self.choices:
            return text.strip('"') if text else old
        if self.groups is None:
            return self._spelt(text, self.choices)
        sign, named = text[0] if text[0] in "+-" else "", set[str]()
        for word in text.removeprefix(sign).split(sign or "+"):
            word = self._spelt(word.strip(), [*self.choices, *self.groups])
            named.update(self.groups.get(word, [word]))
        before = set(old.split("+"))
        after = {"+": before | named, "-": before - named, "": named}[sign]
        return "+".join(each for each in self.choices if each in after) or "none"

    def _spelt(self, word: str, choices: Collection[str]) -> str:
        for choice in choices:
            if choice.lower() == word.lower():
                return choice
        raise InvalidError(self.name)


class Setting(NamedTuple):
    """A row of arguments for each value of `key`, or one row if there is none."""

    mnemonic: str  # without its "s" or "g"
    key: Argument | None
    arguments: tuple[Argument, ...]

    def rows(self, text: str = "") -> list[str]:
        return self.key.changed(self.key.default, text).split("+") if self.key else [""]


def _index(name: str, *choices: str) -> Argument:
    return Argument(name, "+".join(choices), choices, {"all": choices})


_CD = Argument("Cd", "none", ("none", *_DESCRIPTORS))
_INTERVAL = Argument("Interval", "off", ("off", "OnChange", *INTERVALS_MS))
_BLOCKS = Argument("Messages", "none", blocks.NAMES, {"none": (), **blocks.GROUPS})
_NMEA = Argument("Messages", "none", _SENTENCES, {"none": ()})
SETTINGS = {
    "SBFOutput": Setting(
        "so", _index("Stream", *_STREAMS, *UNSAVED_STREAMS), (_CD, _BLOCKS, _INTERVAL)
    ),
    "NMEAOutput": Setting("no", _index("Stream", *_STREAMS), (_CD, _NMEA, _INTERVAL)),
    "COMSettings": Setting("cs", _index("Cd", *SERIAL_PORTS), (
        Argument("Rate", "baud115200", [f"baud{baud}" for baud in _BAUDS]),
        Argument("DataBits", "bits8", ["bits8"]),
        Argument("Parity", "No", ["No"]),
        Argument("StopBits", "bit1", ["bit1"]),
        Argument("FlowControl", "none", ["none", "RTS|CTS"]),
    )),
    "DataInOut": Setting("dio", _index("Cd", "DSK1", *PORTS), (
        Argument("Input", "auto", ("none", "CMD", "RTCMv2", "RTCMv3", "CMRv2", "ASCIIIN", "auto")),
        Argument("Output", "SBF+NMEA", ("RTCMv2", "RTCMv3", "CMRv2", "SBF", "NMEA"), {"none": ()}),
    )),
    "DefaultAccessLevel": Setting("dal", None, tuple(
        Argument(name, "User", _LEVELS) for name in ("Web", "FileTransfer", "Ip", "Com", "Usb")
    )),
    "UserAccessLevel": Setting("ual", _index("UserID", *(f"User{n}" for n in range(1, 9))), (
        Argument("UserName", ""), Argument("Password", ""),
        Argument("UserLevel", "Viewer", _LEVELS[1:]),
    )),
    # These two have no effect.
    "ElevationMask": Setting("em", _index("Engine", "Tracking", "PVT"), (Argument("Mask", "0"),)),
    "MarkerParameters": Setting("mp", None, (Argument("MarkerName", "SEPT"),)),
}  # fmt: skip
_FILES = ("Current", "Boot", "User1", "User2")
ACTIONS = {
    "SBFOnce": Setting("soc", None, (
        Argument("Cd", "COM1", _DESCRIPTORS),
        _BLOCKS._replace(choices=[name for name in blocks.NAMES if name not in blocks.NOT_ONCE]),
    )),
    "NMEAOnce": Setting("noc", None, (Argument("Cd", "COM1", _DESCRIPTORS), _NMEA)),
    "CopyConfigFile": Setting("ccf", None, (
        Argument("Source", "Current", (*_FILES, "RxDefault")),
        Argument("Target", "Current", _FILES),
    )),
    "ResetReceiver": Setting("rst", None, (
        Argument("Level", "Hard", ("Soft", "Hard")),
        Argument("EraseMemory", "none", ("Config", "PVTData", "SatData"), {"none": ()}),
    )),
}  # fmt: skip

# By the setting's name and the row
Configuration = dict[tuple[str, str], tuple[str, ...]]


def defaults(setting: Setting) -> tuple[str, ...]:
    return tuple(argument.default for argument in setting.arguments)


def from_factory() -> Configuration:
    return {(name, row): defaults(each) for name, each in SETTINGS.items() for row in each.rows()}


def changed(setting: Setting, old: Sequence[str], texts: Sequence[str]) -> tuple[str, ...]:
    """An argument that is left out keeps its value."""
    if len(texts) > len(old):
        raise InvalidError(f"#{len(old) + 1}")
    given = zip(setting.arguments, old, [*texts, *[""] * len(old)], strict=False)
    return tuple(argument.changed(value, text) for argument, value, text in given)
