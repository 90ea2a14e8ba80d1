"""A NovAtel's firmware. It takes commands in ASCII and in abbreviated ASCII, but not in binary."""

import re
from collections.abc import Iterable
from copy import deepcopy
from typing import Any

from acquisd.gnss.time import SECOND_NS
from simulators.encoders.novatel import crc
from simulators.firmware import nmea
from simulators.firmware import novatel_bodies as bodies
from simulators.firmware.base import ModelFirmware, Output
from simulators.firmware.novatel_commands import RefusalError, Request, Settings, Stream
from simulators.firmware.novatel_logs import LOGS, POLLED, Heading, ascii_log, body, framed
from simulators.firmware.novatel_models import OEM7, Model
from simulators.view import ALMANAC_NS, FRAME_NS, RECEIVED_NS

# Taken with any arguments, and without effect
_IDLE_COMMANDS = (
    "ECUTOFF", "ELEVATIONCUTOFF", "GLOECUTOFF", "CLOCKADJUST", "ANTENNAPOWER", "FIX", "CSMOOTH",
    "PLLBANDWIDTH", "SBASCONTROL", "EXTERNALCLOCK", "UNDULATION", "NMEATALKER", "PPSCONTROL",
)  # fmt: skip
_OVERRUN_BITS = {"COM1": 0x100, "COM2": 0x200, "COM3": 0x400}
_LINK_OVERRUN_BIT = 0x800
_MEASUREMENT_STEP_NS = SECOND_NS // 20
_ASCII_COMMAND = re.compile(r"#((\w+)A,[^;]*;(.*))\*([0-9a-fA-F]{8})")


class Novatel(ModelFirmware):
    boot_s = 10

    def __init__(self, model: Model = OEM7) -> None:
        self._model = model
        self._saved = Settings.from_factory(model)
        super().__init__({port: self._saved.bauds.get(port) for port in model.ports})
        self.bands = model.bands
        self._load_saved()

    def obey(self, port: str, command: bytes) -> list[Output]:
        if self._settings.modes[port].takes != "NOVATEL":
            return []
        line, verdict, outputs = (
            command.decode("ascii", "replace").replace("\ufffd", "?").strip(),
            "OK",
            [],
        )
        full = _ASCII_COMMAND.fullmatch(line)
        words = (f"{full[2]} {full[3]}" if full else line).upper().replace(",", " ").split()
        try:
            if full and crc(full[1].encode("latin-1")) != int(full[4], 16):
                raise RefusalError("Invalid Checksum")
            outputs = self._execute(port, words[0], words[1:]) if words else []
        except RefusalError as refusal:
            verdict = f"ERROR:{refusal}"
        if self._settings.modes[port].responses == "OFF":
            return outputs
        if full:
            answer = ascii_log(f"{words[0]}R", self._heading(port), f'"{verdict}"')
        else:
            answer = (f"\r\n<{verdict}\r\n" if words else "\r\n").encode()
        return [Output(port, answer + f"[{port}]".encode(), is_answer=True), *outputs]

    def tick(self) -> list[Output]:
        outputs = []
        for stream, request in list(self._settings.logs.items()):
            if request.trigger == "ONTIME":
                is_due = (self.time_ns - request.offset_ns) % request.period_ns == 0
                outputs += self._outputs(stream) if is_due else []
            elif request.trigger != "ONMARK" and self._is_updated(stream, request):
                outputs += self._outputs(stream, only_changed=request.trigger == "ONCHANGED")
                if request.trigger == "ONNEXT":
                    del self._settings.logs[stream]
        return outputs

    def started(self) -> list[Output]:
        modes, logs = self._settings.modes.items(), self._settings.logs.items()
        outputs = [Output(port, f"[{port}]".encode()) for port, m in modes if m.responses == "ON"]
        for stream, request in logs:
            outputs += self._outputs(stream) if request.trigger == "ONCHANGED" else []
        return outputs

    def port_baud(self, port: str) -> int | None:
        return self._settings.bauds.get(port)

    def set_port_baud(self, port: str, baud: int) -> None:
        self._settings.bauds[port] = baud

    def settings(self, port: str) -> dict[str, object]:
        logs = self._settings.logs.items()
        return {
            "mode": self._settings.modes[port],
            "messages": {
                f"{stream.port} {stream.log}{stream.form}".removeprefix(f"{port} "): request
                for stream, request in logs
                if stream.real_port == port
            },
        }

    def _load_saved(self) -> None:
        self._settings = deepcopy(self._saved)

    def _grids_ns(self) -> Iterable[tuple[int, int]]:
        return [(r.period_ns, r.offset_ns) for r in self._settings.logs.values() if r.period_ns]

    def _sends_observations(self, port: str) -> bool:
        return any(
            stream.real_port == port and stream.log.startswith("RANGE") and request.period_ns
            for stream, request in self._settings.logs.items()
        )

    def _execute(self, port: str, name: str, words: list[str]) -> list[Output]:
        settings = self._settings
        if name == "LOG":
            stream = settings.log(port, words)
            trigger = settings.logs[stream].trigger
            outputs = self._outputs(stream) if trigger in ("ONCE", "ONCHANGED") else []
            if trigger == "ONCE":
                del settings.logs[stream]
                self._polled_epochs += stream.log.startswith("RANGE") and stream.real_port == port
            return outputs
        if name == "UNLOG":
            settings.unlog(port, words)
        elif name == "UNLOGALL":
            settings.unlog_all(port, words)
        elif name in self._model.speed_commands:
            settings.set_speed(port, words, has_echo=name == "COM")
        elif name == "INTERFACEMODE":
            settings.set_mode(port, words)
        elif name in ("SAVECONFIG", "FRESET"):
            self._saved = (
                Settings.from_factory(self._model) if name == "FRESET" else deepcopy(settings)
            )
            self.saves += 1
        elif name != "RESET" and name not in _IDLE_COMMANDS:
            raise RefusalError("Invalid Message ID")
        self.wants_restart |= name.endswith("RESET")
        return []

    def _is_updated(self, stream: Stream, request: Request) -> bool:
        if stream.log in bodies.SYSTEM_OF_LOG:
            return self.time_ns % FRAME_NS == RECEIVED_NS
        if stream.log in bodies.INDEX_PERIODS_S:
            return self.time_ns % (bodies.INDEX_PERIODS_S[stream.log] * SECOND_NS) == 0
        if stream.log == "IONUTC":
            return request.trigger != "ONCHANGED" and self.time_ns % ALMANAC_NS == 0
        return request.trigger == "ONNEXT" and self.time_ns % SECOND_NS == 0

    def _heading(self, port: str) -> Heading:
        status = sum({_OVERRUN_BITS.get(each, _LINK_OVERRUN_BIT) for each in self.overrun})
        return Heading(port, self.time_ns, status)

    def _outputs(self, stream: Stream, only_changed: bool = False) -> list[Output]:
        port, name, view = stream.real_port, stream.log, self.view
        sends = self._settings.modes[port].sends
        if sends != "NOVATEL" and (sends, stream.form) != ("NOVATELBINARY", "B"):
            return []
        heading, is_polled = self._heading(stream.port), LOGS[name].kind == POLLED
        if is_polled or name == "RXSTATUS":
            contents = self._reports(name, heading.status)
        elif not view:
            return []
        elif name in bodies.SYSTEM_OF_LOG:
            orbits = view.new_ephemerides if only_changed else view.ephemerides
            system = bodies.SYSTEM_OF_LOG[name]
            contents = [bodies.of_ephemeris(name, each) for each in orbits(self.time_ns, system)]
        else:
            time_ns = self._latest_ns(stream)
            if name[2:] in nmea.KINDS:
                return [
                    Output(port, data) for data in nmea.sentences(view, name[2:], time_ns, "GP")
                ]
            contents, heading = (
                bodies.of_epoch(view, name, time_ns),
                heading._replace(time_ns=time_ns),
            )
        epoch_ns = heading.time_ns if name.startswith("RANGE") else None
        return [
            Output(
                port,
                framed(name, stream.form, heading._replace(following=n), c),
                epoch_ns,
                is_polled,
            )
            for n, c in zip(reversed(range(len(contents))), contents, strict=True)
        ]

    def _latest_ns(self, stream: Stream) -> int:
        """The time of the newest data that this log can hold."""
        if stream.log in bodies.INDEX_PERIODS_S:
            step_ns = bodies.INDEX_PERIODS_S[stream.log] * SECOND_NS
        elif self._settings.logs[stream].trigger == "ONTIME":
            return self.time_ns
        else:  # between whole seconds, RANGECMP4 holds only differences
            step_ns = SECOND_NS if stream.log == "RANGECMP4" else _MEASUREMENT_STEP_NS
        return self.time_ns - self.time_ns % step_ns

    def _reports(self, name: str, status: int) -> list[bytes]:
        """The bodies of the logs that describe the receiver itself."""
        settings = self._settings
        lines = [(port, baud, "N", 8, 1, "N") for port, baud in settings.bauds.items()]
        if name == "SERIALCONFIG":
            return [body(name, (*line, "ON")) for line in lines]
        if name == "INTERFACEMODE":
            return [body(name, (port, *mode)) for port, mode in settings.modes.items()]
        rows: dict[str, list[Any]] = {
            "VERSION": [("GPSCARD", *self._model.version.split())],
            "COMCONFIG": [(*line, "OFF", "ON", *settings.modes[line[0]]) for line in lines],
            "RXSTATUS": [(status, 0, 0, 0), *[(0, 0, 0, 0)] * 3],
            "LOGLIST": [
                (s.port, s.log + s.form, r.trigger, r.period_ns / 1e9, r.offset_ns / 1e9, r.hold)
                for s, r in settings.logs.items()
            ],
            "PORTSTATS": [
                (port, p.received_bytes, p.sent_bytes % 2**32, p.received_bytes, *[0] * 6)
                for port, p in self.ports.items()
            ],
        }
        return [body(name, [0] * (name == "RXSTATUS"), rows[name])]
