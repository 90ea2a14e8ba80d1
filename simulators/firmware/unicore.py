"""A UM980's firmware, after the Reference Commands Manual for N4 High Precision Products, R1.1.

The manual does not give the answers to commands. They are as others have captured them.
"""

from collections.abc import Iterable

from acquisd.gnss.time import MILLISECOND_NS, SECOND_NS, WEEK_NS
from simulators.firmware import nmea
from simulators.firmware import unicore_logs as logs
from simulators.firmware.base import ModelFirmware, Output
from simulators.view import FRAME_NS, RECEIVED_NS

_FACTORY_BAUDS = dict.fromkeys(("COM1", "COM2", "COM3"), 115_200)
_BAUDS = ("9600", "19200", "38400", "57600", "115200", "230400", "460800", "921600")
_MOST_LOGS = 30
_FAST_PERIODS_S = (0.05, 0.1, 0.2, 0.5)
_MEASUREMENT_STEP_NS = SECOND_NS // 20
_ONCHANGED = 0  # in place of a period
_CHANGING = (*logs.SYSTEMS_OF_LOG, *logs.ALMANAC_LOGS, *logs.SILENT_LOGS)
_MESSAGES = {
    *(
        log + form
        for log in (*logs.OBSERVATIONS, *_CHANGING, "BESTNAV", "VERSION")
        for form in "AB"
    ),
    *(talker + kind for kind in nmea.KINDS for talker in ("GP", "GN")),
    "VERSION",
}
# Taken with any arguments, and without effect
_IDLE_COMMANDS = ("MODE", "MASK", "UNMASK")
_IDLE_CONFIGS = ("SIGNALGROUP", "PPS", "SBAS", "UNDULATION", "ANTIJAM", "NMEA0183", "SMOOTH", "MMP")


class _RefusalError(Exception):
    """With the receiver's words."""


class Unicore(ModelFirmware):
    bands = "G1C G2W R1C R2C E1C E7Q E5Q J1C J2S J5Q C2I C7I C6I C1P C5P"
    boot_s = 5

    def __init__(self) -> None:
        super().__init__(dict(_FACTORY_BAUDS))
        self._saved_bauds = _FACTORY_BAUDS
        self._saved_periods_ns: dict[tuple[str, str], int] = {}  # by port and message
        self._load_saved()

    def obey(self, port: str, command: bytes) -> list[Output]:
        line = command.decode("latin-1").strip()
        if not (words := command.upper().decode("latin-1").split()):
            return []
        try:
            verdict, outputs = "OK", self._execute(port, words)
        except _RefusalError as refusal:
            verdict, outputs = f"PARSING FAILD {refusal}", []
        answer = logs.checked(f"$command,{line},response: {verdict}")
        return [Output(port, answer, is_answer=True), *outputs]

    def tick(self) -> list[Output]:
        outputs = []
        for (port, message), period_ns in self._periods_ns.items():
            if period_ns:
                is_due = self.time_ns % period_ns == 0
            elif message[:-1] in logs.ALMANAC_LOGS:
                is_due = self.time_ns % WEEK_NS == 0  # only its reference week ever changes
            else:
                is_due = self.time_ns % FRAME_NS == RECEIVED_NS
            outputs += self._outputs(port, message, only_new=not period_ns) if is_due else []
        return outputs

    def started(self) -> list[Output]:
        outputs = [Output(port, logs.checked(f"$devicename,{port}")) for port in self.ports]
        for (port, message), period_ns in self._periods_ns.items():
            outputs += self._outputs(port, message) if period_ns == _ONCHANGED else []
        return outputs

    def port_baud(self, port: str) -> int | None:
        return self._bauds[port]

    def set_port_baud(self, port: str, baud: int) -> None:
        self._bauds[port] = baud

    def settings(self, port: str) -> dict[str, object]:
        return {
            "messages": {
                name: _period(ns) for (to, name), ns in self._periods_ns.items() if to == port
            }
        }

    def _load_saved(self) -> None:
        self._bauds, self._periods_ns = dict(self._saved_bauds), dict(self._saved_periods_ns)

    def _grids_ns(self) -> Iterable[tuple[int, int]]:
        return [(period_ns, 0) for period_ns in self._periods_ns.values() if period_ns]

    def _sends_observations(self, port: str) -> bool:
        return any(to == port and name[:-1] in logs.OBSERVATIONS for to, name in self._periods_ns)

    def _execute(self, port: str, words: list[str]) -> list[Output]:
        match words:
            case ["CONFIG"]:
                lines = (
                    f"$CONFIG,{name},CONFIG {name} {baud}" for name, baud in self._bauds.items()
                )
                return [Output(port, b"".join(map(logs.checked, lines)), is_answer=True)]
            case ["MODE"]:
                line = logs.header("MODE", self.time_ns) + "MODE ROVER SURVEY,"
                return [Output(port, logs.checked(line), is_answer=True)]
            case ["UNILOGLIST" | "LOGLIST"] | ["LOG", "LOGLIST"]:
                return [Output(port, self._list(port, words[-1]), is_answer=True)]
            case ["CONFIG", name, *rest] if name in self.ports:
                if not rest:
                    raise _RefusalError("MISSING FIELD,")
                if rest[0] not in _BAUDS or rest[1:] != ["8", "N", "1"][: len(rest) - 1]:
                    raise _RefusalError(f"GRAMMAR ERROR,{rest[0]}")
                self._bauds[name] = int(rest[0])
            case ["CONFIG", name, *_]:
                if name not in _IDLE_CONFIGS:
                    raise _RefusalError(f"GRAMMAR ERROR,{name}")
            case ["UNLOG", *rest]:
                self._unlog(rest.pop(0) if rest and rest[0] in self.ports else port, rest)
            case ["SAVECONFIG"]:
                self._saved_bauds, self._saved_periods_ns = (
                    dict(self._bauds),
                    dict(self._periods_ns),
                )
                self.saves += 1
            case ["FRESET"]:
                self._saved_bauds, self._saved_periods_ns = _FACTORY_BAUDS, {}
                self.saves += 1
                self.wants_restart = True
            case ["RESET", *_]:
                self.wants_restart = True
            case _ if words[0] not in _IDLE_COMMANDS:
                return self._log(port, words)
        return []

    def _unlog(self, port: str, messages: list[str]) -> None:
        if messages and messages[0] not in _MESSAGES:
            raise _RefusalError(f"GRAMMAR ERROR,{messages[0]}")
        for to, message in list(self._periods_ns):
            if to == port and messages[:1] in ([], [message]):
                del self._periods_ns[to, message]

    def _log(self, asker: str, words: list[str]) -> list[Output]:
        """NovAtel's way of asking is understood too."""
        port = next((word for word in words[1:3] if word in self.ports), asker)
        message, *rest = [w for w in words if w not in ("LOG", "ONTIME", "ONCE", port)] or words
        if message not in _MESSAGES:
            raise _RefusalError(f"NO MATCHING FUNC  {message}")
        if not rest:
            self._polled_epochs += message[:-1] in logs.OBSERVATIONS and port == asker
            return self._outputs(port, message)
        is_onchanged = rest == ["ONCHANGED"] and message[:-1] in _CHANGING
        period_ns = _ONCHANGED if is_onchanged else _period_ns(" ".join(rest))
        if (port, message) not in self._periods_ns and len(self._periods_ns) >= _MOST_LOGS:
            raise _RefusalError(f"GRAMMAR ERROR,{message}")
        self._periods_ns[port, message] = period_ns
        return self._outputs(port, message) if is_onchanged else []

    def _list(self, port: str, name: str) -> bytes:
        rows = [f"{message} {to} {_period(ns)}" for (to, message), ns in self._periods_ns.items()]
        if name == "UNILOGLIST":
            head = logs.header(name, self.time_ns)
        else:
            week, of_week_ns = divmod(self.time_ns, WEEK_NS)
            clock = f"FINE {week} {of_week_ns // MILLISECOND_NS / 1000:.6f}"
            head = f"<LOGLIST {port} 17548 95.000000 {clock} 42155794 830 18"
        lines = [head, f"<\t{len(rows)}", *(f"<\t{row} " for row in rows), "", ""]
        return "\r\n".join(lines).encode()

    def _outputs(self, port: str, message: str, only_new: bool = False) -> list[Output]:
        name, as_text, view = message[:-1], message[-1] == "A", self.view
        time_ns = self.time_ns - self.time_ns % _MEASUREMENT_STEP_NS
        if message.startswith("VERSION"):
            return [Output(port, logs.version(message[7:], time_ns), is_answer=True)]
        if not view or name in logs.SILENT_LOGS:
            return []
        if message[2:] in nmea.KINDS:
            made = nmea.sentences(view, message[2:], time_ns)
        elif name in logs.SYSTEMS_OF_LOG:
            orbits = view.new_ephemerides if only_new else view.ephemerides
            found = (e for system in logs.SYSTEMS_OF_LOG[name] for e in orbits(time_ns, system))
            made = [logs.of_ephemeris(name, as_text, orbit) for orbit in found]
        else:
            made = [logs.of_epoch(view, name, as_text, time_ns)]
        return [Output(port, data, time_ns if name in logs.OBSERVATIONS else None) for data in made]


def _period(period_ns: int) -> str:
    return f"{period_ns / SECOND_NS:g}" if period_ns else "ONCHANGED"


def _period_ns(text: str) -> int:
    is_number = text.isascii() and text.replace(".", "", 1).isdigit() and len(text) < 10
    period_s = float(text) if is_number else 0
    if period_s not in _FAST_PERIODS_S and (period_s % 1 or not period_s):
        raise _RefusalError(f"GRAMMAR ERROR,{text}")
    return round(period_s * SECOND_NS)
