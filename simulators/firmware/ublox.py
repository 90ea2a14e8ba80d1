"""u-blox's commands, after the F9 HPG 1.32 Interface Description (UBX-22008968 R01)."""

import re
import struct
from collections import Counter
from collections.abc import Iterable, Iterator

from acquisd.gnss.time import MILLISECOND_NS, SECOND_NS
from simulators.firmware import nmea
from simulators.firmware import ublox_models as keys
from simulators.firmware.base import LONGEST_INPUT_BYTES, ModelFirmware, Output
from simulators.firmware.ublox_layers import Layers
from simulators.firmware.ublox_messages import frame, messages
from simulators.firmware.ublox_models import MESSAGES, NAMES, NMEA, PORT_IDS, RTCM3, UBX

_ACK_NAK, _ACK_ACK, _SEC_UNIQID = 0x0500, 0x0501, 0x2703
_CFG, _CFG_PRT, _CFG_MSG, _CFG_RST, _CFG_RATE, _CFG_CFG = 6, 0x600, 0x601, 0x604, 0x608, 0x609
_CFG_VALSET, _CFG_VALGET, _CFG_VALDEL = 0x68A, 0x68B, 0x68C
_MON_IO, _MON_VER, _MON_COMMS = 0x0A02, 0x0A04, 0x0A36
# Acknowledged at their true lengths, and without effect: SBAS, NMEA, NAV5, TP5 and TMODE3
_IDLE_SETTINGS = {0x616: 8, 0x617: 20, 0x624: 36, 0x631: 32, 0x671: 40}
_PRT = struct.Struct("<B3xIIHH4x")  # port, framing, baud, and the protocols in and out
_EIGHT_BITS_NO_PARITY = 0x8C0
_COMMS_PORT_IDS = {"UART1": 0x0100, "UART2": 0x0201, "USB": 0x0300}
_LAST_RESET_MODE = 4  # those above only stop or start the tracking


class Ublox(ModelFirmware):
    """`older` and `newer` take away a generation of commands."""

    answers_at_old_speed = False
    boot_s = 2

    def __init__(
        self, model: keys.Model = keys.SIMULATOR, *, older: bool = True, newer: bool = True
    ) -> None:
        model = model._replace(has_legacy=model.has_legacy and older)
        self._model = model = model._replace(has_keys=model.has_keys and newer)
        bauds = {port: model.baud if port in keys.BAUD_KEYS else None for port in model.ports}
        super().__init__(bauds)
        self.bands = model.bands
        # The manual does not say whether "every nth" counts from a round time, or from the request.
        self.aligns_divisors = True
        self._layers = Layers(model)
        self._counts: Counter[int] = Counter()
        self._wanted: dict[str, list[tuple[str, int]]] = {}

    def commands_in(self, pending: bytearray) -> Iterator[bytes]:
        while match := re.search(rb"\xb5\x62(..)(.[\x00-\x03])", pending, re.DOTALL):
            start, end = match.start(), match.end() + int.from_bytes(match[2], "little") + 2
            if end > len(pending):
                break
            command = bytes(pending[start:end])
            is_intact = command == frame(int.from_bytes(command[2:4]), command[6:-2])
            del pending[: end if is_intact else start + 1]
            if is_intact:
                yield command
        del pending[:-LONGEST_INPUT_BYTES]

    def obey(self, port: str, command: bytes) -> list[Output]:
        ram = self._layers.ram
        if not (ram[keys.input_key(port, UBX)] and ram[keys.ENABLED_KEYS[port]]):
            return []
        number, payload = int.from_bytes(command[2:4]), command[6:-2]
        self._wanted.clear()
        if number >> 8 != _CFG:
            outputs = [] if payload else self._poll(port, number)
        elif number == _CFG_RST and len(payload) == 4:
            self.wants_restart, outputs = payload[2] <= _LAST_RESET_MODE, []
        else:
            result = self._configure(port, number, payload)
            frames = [frame(number, result)] if isinstance(result, bytes) else []
            frames.append(frame(_ACK_ACK if result else _ACK_NAK, command[2:4]))
            outputs = [Output(port, data, is_answer=True) for data in frames]
            self.saves = self._layers.saves
        return outputs if self._sends(port, UBX) else []

    def tick(self) -> list[Output]:
        ram, outputs = self._layers.ram, []
        measurement, late_ns = divmod(self.time_ns, ram[keys.RATE_MEAS] * MILLISECOND_NS)
        solution, skipped = divmod(measurement, ram[keys.RATE_NAV])
        is_whole_second = self.time_ns % SECOND_NS == 0
        for port in self.ports:
            if is_whole_second and port in self.overrun:
                outputs += self._complaint(port)
            for name, divisor in self._wanted_on(port):
                if name == "RXM-SFRBX":
                    is_due = is_whole_second
                elif name == "RXM-RAWX":
                    is_due = not late_ns and self._is_turn(name, port, measurement, divisor)
                else:
                    is_due = not late_ns + skipped and self._is_turn(name, port, solution, divisor)
                if is_due:
                    outputs += self._outputs(port, name, self.time_ns)
        return outputs

    def port_baud(self, port: str) -> int | None:
        return self._layers.ram[keys.BAUD_KEYS[port]] if port in keys.BAUD_KEYS else None

    def set_port_baud(self, port: str, baud: int) -> None:
        self._layers.ram[keys.BAUD_KEYS[port]] = baud

    def settings(self, port: str) -> dict[str, object]:
        ram = self._layers.ram
        return {
            "rate": (ram[keys.RATE_MEAS], ram[keys.RATE_NAV], ram[keys.RATE_TIMEREF]),
            "enabled": ram[keys.ENABLED_KEYS[port]],
            "protocols": self._protocol_masks(port),
            "messages": {name: n for name in MESSAGES if (n := ram[keys.rate_key(name, port)])},
        }

    def _load_saved(self) -> None:
        self._layers.load()
        self._wanted.clear()

    def _grids_ns(self) -> Iterable[tuple[int, int]]:
        return [(self._layers.ram[keys.RATE_MEAS] * MILLISECOND_NS, 0)]

    def _sends_observations(self, port: str) -> bool:
        return "RXM-RAWX" in dict(self._wanted_on(port))

    def _sends(self, port: str, protocol: int) -> bool:
        ram = self._layers.ram
        return bool(ram[keys.output_key(port, protocol)] and ram[keys.ENABLED_KEYS[port]])

    def _wanted_on(self, port: str) -> list[tuple[str, int]]:
        if port not in self._wanted:
            self._wanted[port] = [
                (name, divisor)
                for name in MESSAGES
                if (divisor := self._layers.ram[keys.rate_key(name, port)])
                and self._sends(port, {"NMEA": NMEA, "RTCM": RTCM3}.get(name[:4], UBX))
            ]
        return self._wanted[port]

    def _is_turn(self, name: str, port: str, event: int, divisor: int) -> bool:
        if not self.aligns_divisors:
            event = self._counts[keys.rate_key(name, port)]
            self._counts[keys.rate_key(name, port)] += 1
        return event % divisor == 0

    def _outputs(self, port: str, name: str, time_ns: int) -> list[Output]:
        if name == "MON-COMMS":
            return self._poll(port, _MON_COMMS)
        if not self.view:
            self._polled_epochs += name == "RXM-RAWX"
            return []
        epoch_ns = time_ns if name == "RXM-RAWX" else None
        return [Output(port, data, epoch_ns) for data in messages(self.view, name, time_ns)]

    def _complaint(self, port: str) -> list[Output]:
        self.overrun.remove(port)
        text = nmea.sentence("GNTXT,01,01,00,txbuf alloc")
        return [Output(port, text)] if self._sends(port, NMEA) else []

    def _poll(self, port: str, number: int) -> list[Output]:
        if number == _MON_VER:
            software, hardware, *extensions = (text.encode() for text in self._model.version)
            payload = struct.pack(
                "30s10s" + "30s" * len(extensions), software, hardware, *extensions
            )
        elif number == _SEC_UNIQID and self.view:
            payload = b"\x01\0\0\0\x51\x4d\x00\x00\x01"
        elif number == _MON_COMMS and self._model.has_keys:
            payload = self._traffic(port)
        elif number == _MON_IO and self._model.has_legacy:
            counts = {name: (p.received_bytes, p.sent_bytes) for name, p in self.ports.items()}
            payload = b"".join(
                struct.pack("<2I12x", *counts.get(n, (0, 0))) for n in [*PORT_IDS, ""]
            )
        elif number in NAMES and number not in (_MON_COMMS, MESSAGES["RXM-SFRBX"][0]):
            step_ns = self._layers.ram[keys.RATE_MEAS] * MILLISECOND_NS
            return self._outputs(port, NAMES[number], self.time_ns - self.time_ns % step_ns)
        else:
            return []
        return [Output(port, frame(number, payload), is_answer=True)]

    def _traffic(self, asker: str) -> bytes:
        """MON-COMMS. Only the newest generation says which port it leaves by."""
        used = {name: p for name, p in self.ports.items() if p.sent_bytes or p.received_bytes}
        flags = (asker in self.overrun) << 1
        flags |= 0 if self._model.has_legacy else PORT_IDS[asker] + 1 << 2
        payload = bytes([0, len(used), flags, 0, 0, 1, 5, 0xFF])
        for name, port in used.items():
            port_id = _COMMS_PORT_IDS[name] & (0xFFFF if self._model.has_legacy else 0xFF00)
            usage = min(100, 100 * len(port.waiting) // port.buffer_bytes)
            sent = (min(len(port.waiting), 0xFFFF), port.sent_bytes % 2**32, usage, usage)
            payload += struct.pack("<HHIBB2xI24x", port_id, *sent, port.received_bytes % 2**32)
        return payload

    def _configure(self, port: str, number: int, payload: bytes) -> bytes | bool:
        """The payload that answers a poll, or whether a command is acknowledged."""
        layers = self._layers
        if number == _CFG_CFG:
            return layers.clear_save_load(payload)
        if self._model.has_keys and number == _CFG_VALSET:
            return layers.set_values(payload)
        if self._model.has_keys and number == _CFG_VALGET:
            return layers.get_values(payload) or False
        if self._model.has_keys and number == _CFG_VALDEL:
            return layers.delete_values(payload)
        if not self._model.has_legacy:
            return False
        if number == _CFG_PRT:
            return self._configure_port(port, payload)
        if number == _CFG_MSG:
            return self._configure_message(port, payload)
        rate_keys = (keys.RATE_MEAS, keys.RATE_NAV, keys.RATE_TIMEREF)
        if number == _CFG_RATE and not payload:
            return struct.pack("<3H", *(layers.ram[key] for key in rate_keys))
        if number == _CFG_RATE and len(payload) == 6 and payload[5] == 0:
            return layers.apply(dict(zip(rate_keys, struct.unpack("<3H", payload), strict=True)))
        return _IDLE_SETTINGS.get(number) == len(payload)

    def _configure_port(self, asker: str, payload: bytes) -> bytes | bool:
        present = {PORT_IDS[name]: name for name in ("I2C", "SPI", *self.ports)}
        port = present.get(payload[0]) if payload else asker
        if port is None or len(payload) not in (0, 1, _PRT.size):
            return False
        if len(payload) <= 1:
            baud = self.port_baud(port) or 0
            framing = _EIGHT_BITS_NO_PARITY if baud else 0
            return _PRT.pack(PORT_IDS[port], framing, baud, *self._protocol_masks(port))
        _, framing, baud, inputs, outputs = _PRT.unpack(payload)
        values = {}
        for protocol, bit in keys.PROTOCOL_BITS.items():
            values[keys.input_key(port, protocol)] = int(inputs & bit > 0)
            values[keys.output_key(port, protocol)] = int(outputs & bit > 0)
        if port in keys.BAUD_KEYS:
            if framing & 0xCC0 != _EIGHT_BITS_NO_PARITY:
                return False
            values[keys.BAUD_KEYS[port]] = baud
        return self._layers.apply(values)

    def _protocol_masks(self, port: str) -> list[int]:
        bits = keys.PROTOCOL_BITS.items()
        return [
            sum(bit for protocol, bit in bits if self._layers.ram[key(port, protocol)])
            for key in (keys.input_key, keys.output_key)
        ]

    def _configure_message(self, port: str, payload: bytes) -> bytes | bool:
        name = NAMES.get(int.from_bytes(payload[:2]))
        is_newer = name in ("MON-COMMS", "NAV-SIG") or (name or "").startswith("RTCM")
        if not name or len(payload) not in (2, 3, 8) or (is_newer and not self._model.has_keys):
            return False
        if len(payload) == 2:
            return (
                payload + bytes(self._layers.ram[keys.rate_key(name, p)] for p in PORT_IDS) + b"\0"
            )
        ports = [port] if len(payload) == 3 else list(PORT_IDS)
        rates = zip(ports, payload[2:], strict=False)
        return self._layers.apply({keys.rate_key(name, each): rate for each, rate in rates})
