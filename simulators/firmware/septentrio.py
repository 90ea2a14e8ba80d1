"""A mosaic-X5's firmware, after its Reference Guide for version 4.14.10."""

import math
from collections.abc import Iterable, Iterator

from acquisd.gnss.time import MILLISECOND_NS, SECOND_NS
from simulators.firmware import nmea
from simulators.firmware import septentrio_blocks as blocks
from simulators.firmware import septentrio_settings as tables
from simulators.firmware.base import ModelFirmware, Output
from simulators.firmware.septentrio_settings import ACTIONS, SETTINGS, InvalidError
from simulators.view import ALMANAC_NS, FRAME_NS, RECEIVED_NS

_MEASUREMENT_MS = 50  # the interval of "OnChange"
_ESCAPE = "S" * 10
_PASSWORD_ESCAPES = {"%%DQ": '"', "%%SQ": "'", "%%DL": "$", "%%AM": "&", "%%CM": ","}
_LEVEL_PLACES = {"IP": 2, "CO": 3, "US": 4}  # among DefaultAccessLevel's arguments
_SIGNALS = "GPSL1CA+GPSL2PY+GPSL2C+GLOL1CA+GLOL2CA+GALL1BC+GALE5a+GALE5b+GALE5+BDSB1I+BDSB2I+BDSB3I"
_REPORTS = {
    "ReceiverCapabilities": [
        f"Main, {_SIGNALS}+BDSB1C+BDSB2a+QZSL1CA+QZSL2C+QZSL5, {'+'.join(tables.PORTS)}, "
        "APME+RAIM, "
        f"{_MEASUREMENT_MS}, {_MEASUREMENT_MS}, {_MEASUREMENT_MS}"
    ],
    "ReceiverInterface": ["RxName, mosaic-X5", "SNMPLanguage, English", "SNMPVersion, 20060308"],
}
# Each command's verb and name, by its spellings
_COMMANDS = {
    spelling.lower(): (verb, name)
    for verb, names in {
        "set": {name: each.mnemonic for name, each in SETTINGS.items()},
        "get": {name: each.mnemonic for name, each in SETTINGS.items()}
        | {"ReceiverCapabilities": "rc", "ReceiverInterface": "ri"},
        "exe": {name: each.mnemonic for name, each in ACTIONS.items()},
        "lst": {"CurrentUser": "cu", "InternalFile": "if"},
    }.items()
    for name, mnemonic in names.items()
    for spelling in (verb + name, verb[0] + mnemonic)
} | {"login": ("", "LogIn"), "logout": ("", "LogOut")}
_IDENTIFICATION = """<?xml version="1.0" encoding="ISO-8859-1" ?>
<rxproduct>
  <hwplatform product="{}" name="GRB0051" serialnr="{}"/>
  <firmware version="{}"/>
</rxproduct>""".format(*blocks.IDENTITY).replace("\n", "\r\n")


class Septentrio(ModelFirmware):
    bands = "G1C G2W G2S R1C R2C E1C E7Q E5Q E8Q J1C J2S J5Q C2I C7I C6I C1P C5P"
    boot_s = 10

    def __init__(self) -> None:
        bauds = {port: 115_200 if port in tables.SERIAL_PORTS else None for port in tables.PORTS}
        super().__init__(bauds)
        self._files = {name: tables.from_factory() for name in ("Boot", "User1", "User2")}
        self._after_reset: tables.Configuration | None = None
        self._load_saved()

    def require_login(self, user: str, password: str) -> None:
        """Whoever has not logged in may neither set nor get."""
        self._files["Boot"]["UserAccessLevel", "User1"] = (user, password, "User")
        self._files["Boot"]["DefaultAccessLevel", ""] = ("none",) * 5
        self._load_saved()

    def obey(self, port: str, command: bytes, level: str | None = None) -> list[Output]:
        line = command.decode("latin-1").strip()
        takes, sends = self._current["DataInOut", port]
        if takes not in ("auto", "CMD"):
            if not line.endswith(_ESCAPE):
                return []
            self._current["DataInOut", port] = ("CMD", sends)
        outputs: list[Output] = []
        reply = "" if _is_blank(line) else self._reply(port, line, level, outputs)
        self._streams = list(self._open_streams())
        prompt = "STOP" if self.wants_restart else port
        return [Output(port, f"{reply}\r\n{prompt}>".encode("latin-1"), is_answer=True), *outputs]

    def obey_trusted(self, port: str, command: bytes) -> list[Output]:
        return self.obey(port, command, "User")

    def is_slow(self, outputs: list[Output]) -> bool:
        return any(output.data.startswith((b"$R:", b"$R;", b"$R!")) for output in outputs)

    def discard(self, port: str, command: bytes) -> list[Output]:
        text = f"$R? ASCII commands between prompts were discarded!\r\n{port}>"
        return (
            []
            if _is_blank(command.decode("latin-1"))
            else [Output(port, text.encode(), None, True)]
        )

    def tick(self) -> list[Output]:
        outputs = []
        for port, names, step_ns in self._streams:
            for name in names:
                if name in blocks.SYSTEM_OF_BLOCK:
                    is_due = self.time_ns % FRAME_NS == RECEIVED_NS
                elif name in ("GPSIon", "GPSUtc"):
                    is_due = self.time_ns % ALMANAC_NS == 0
                else:
                    every_ns = max(step_ns, SECOND_NS * (name in blocks.EACH_SECOND))
                    is_due = name in blocks.FLEXIBLE + nmea.KINDS and self.time_ns % every_ns == 0
                outputs += self._outputs(port, name, self.time_ns, only_new=True) if is_due else []
        return outputs

    def port_baud(self, port: str) -> int | None:
        row = self._current.get(("COMSettings", port))
        return int(row[0].removeprefix("baud")) if row else None

    def set_port_baud(self, port: str, baud: int) -> None:
        self._current["COMSettings", port] = (
            f"baud{baud}",
            *self._current["COMSettings", port][1:],
        )

    def settings(self, port: str) -> dict[str, object]:
        return {
            "line": self._current.get(("COMSettings", port)),
            "protocols": self._current["DataInOut", port],
            "messages": {
                f"{name} {row}": values[1:]
                for (name, row), values in self._current.items()
                if name.endswith("Output") and values[0] == port
            },
        }

    def _load_saved(self) -> None:
        self._current, self._after_reset = dict(self._after_reset or self._files["Boot"]), None
        self._current |= {
            ("SBFOutput", row): tables.defaults(SETTINGS["SBFOutput"])
            for row in tables.UNSAVED_STREAMS
        }
        self._anonymous_levels = self._current["DefaultAccessLevel", ""]  # until the next reset
        self._users: dict[str, tuple[str, str]] = {}  # who is logged in on a port, at what level
        self._streams = list(self._open_streams())

    def _grids_ns(self) -> Iterable[tuple[int, int]]:
        timed = blocks.FLEXIBLE + nmea.KINDS
        return [(step_ns, 0) for _, names, step_ns in self._streams if set(names) & set(timed)]

    def _sends_observations(self, port: str) -> bool:
        return any(to == port and "MeasEpoch" in names for to, names, _ in self._streams)

    def _open_streams(self) -> Iterator[tuple[str, list[str], int]]:
        for (name, _), values in self._current.items():
            if name.endswith("Output") and values[2] != "off" and self._sends(values[0], name):
                step_ms = math.lcm(tables.INTERVALS_MS.get(values[2], 1), _MEASUREMENT_MS)
                yield values[0], values[1].split("+"), step_ms * MILLISECOND_NS

    def _sends(self, port: str, command: str) -> bool:
        protocol = "SBF" if command.startswith("SBF") else "NMEA"
        return port in self.ports and protocol in self._current["DataInOut", port][1].split("+")

    def _outputs(self, port: str, name: str, time_ns: int, only_new: bool = False) -> list[Output]:
        if name == "ReceiverSetup":
            return [Output(port, blocks.receiver_setup(time_ns))]
        if not self.view:
            self._polled_epochs += name == "MeasEpoch"
            return []
        if name in blocks.SYSTEM_OF_BLOCK:
            orbits = self.view.new_ephemerides if only_new else self.view.ephemerides
            made = [blocks.of_ephemeris(e) for e in orbits(time_ns, blocks.SYSTEM_OF_BLOCK[name])]
        elif name in nmea.KINDS:
            made = nmea.sentences(self.view, name, time_ns, "GP")
        else:
            made = [blocks.of_epoch(self.view, name, time_ns)]
        return [
            Output(port, data, time_ns if name == "MeasEpoch" else None) for data in made if data
        ]

    def _reply(self, port: str, line: str, level: str | None, outputs: list[Output]) -> str:
        word, *texts = (part.strip() for part in line.split(","))
        if word.lower() not in _COMMANDS:
            return "$R? Invalid command!"
        verb, name = _COMMANDS[word.lower()]
        if name in ("LogIn", "LogOut", "CurrentUser"):
            return self._session(port, name, texts)
        anonymous = "", self._anonymous_levels[_LEVEL_PLACES[port[:2]]]
        level = level or self._users.get(port, anonymous)[1]
        if level == "none" or (level == "Viewer" and verb in ("set", "exe")):
            return f"$R? {name}: Not authorized!"
        try:
            if verb == "lst":
                tables.Argument("File", "", ["Identification"]).changed("", "".join(texts) or "?")
                return f"$R; {line}\r\n---->\r\n$-- BLOCK 1 / 1\r\n{_IDENTIFICATION}"
            if verb == "exe":
                values = tables.changed(ACTIONS[name], tables.defaults(ACTIONS[name]), texts)
                outputs += self._act(name, *values)
                rows = [", ".join(values)]
            else:
                rows = _REPORTS.get(name) or self._configure(name, texts, verb == "set")
        except InvalidError as error:
            return f"$R? {verb}{name}: Argument '{error}' is invalid!"
        return "\r\n  ".join([f"$R: {line}", *(f"{name}, {row}" for row in rows)])

    def _configure(self, name: str, texts: list[str], is_setting: bool) -> list[str]:
        setting = SETTINGS[name]
        index = texts.pop(0) if setting.key and texts else ""
        if is_setting and setting.key and not index:
            raise InvalidError(setting.key.name)
        rows = {row: self._current[name, row] for row in setting.rows(index)}
        if is_setting:
            rows = {row: tables.changed(setting, old, texts) for row, old in rows.items()}
            self._current |= {(name, row): values for row, values in rows.items()}
        if name == "UserAccessLevel":  # a password is never read back
            rows = {
                row: (f'"{v[0]}"', '"R46NCG"' if v[1] else '""', v[2]) for row, v in rows.items()
            }
        shown = ["(on)"] * (name == "DataInOut")
        return [
            ", ".join([row, *values, *shown]).removeprefix(", ") for row, values in rows.items()
        ]

    def _act(self, name: str, first: str, second: str) -> list[Output]:
        if name == "CopyConfigFile":
            files = {"Current": self._current, "RxDefault": tables.from_factory(), **self._files}
            files[second].update(files[first])
            self.saves += second != "Current"
        elif name == "ResetReceiver":
            self.wants_restart = True
            if "Config" in second:
                self._files["Boot"] = tables.from_factory()
                self.saves += 1
            elif first == "Soft":
                self._after_reset = self._current
        elif self._sends(first, name):
            time_ns = self.time_ns - self.time_ns % (_MEASUREMENT_MS * MILLISECOND_NS)
            return [
                out for each in second.split("+") for out in self._outputs(first, each, time_ns)
            ]
        return []

    def _session(self, port: str, name: str, texts: list[str]) -> str:
        user = self._users.get(port, ("", ""))[0]
        if name == "CurrentUser":
            return f"$R! lstCurrentUser\r\n  {f'Logged in as {user}' if user else 'Not logged in'}."
        if name == "LogOut":
            self._users.pop(port, None)
            return f"$R! LogOut\r\n  {f'User {user} logged out' if user else 'Not logged in'}."
        given = [text.strip('"') for text in texts]
        for escape, character in _PASSWORD_ESCAPES.items():
            given[1:] = [text.replace(escape, character) for text in given[1:]]
        for (setting, _), values in self._current.items():
            if setting == "UserAccessLevel" and values[0] and list(values[:2]) == given:
                self._users[port] = values[0], values[2]
                return f"$R! LogIn\r\n  User {values[0]} logged in."
        return "$R? LogIn: Wrong username or password!"


def _is_blank(line: str) -> bool:
    return not line.strip() or line.startswith("#") or line.endswith(_ESCAPE)
