"""What differs between u-blox's models, and their settings as they leave the factory.

After the F9 HPG 1.32 Interface Description (UBX-22008968 R01), section 6 and its table of defaults.
"""

from typing import NamedTuple


class Model(NamedTuple):
    version: tuple[str, ...]  # software, hardware, and the extensions of UBX-MON-VER
    bands: str = "G1C G2S R1C R2C E1C E7Q J1C J2S C2I C7I"
    ports: tuple[str, ...] = ("UART1", "UART2", "USB")
    baud: int = 38_400
    shortest_step_ms: int = 25
    has_legacy: bool = True  # CFG-PRT, CFG-MSG and CFG-RATE
    has_keys: bool = True  # CFG-VALSET, CFG-VALGET and CFG-VALDEL


_SYSTEMS = ("GPS;GLO;GAL;BDS", "SBAS;QZSS")
MODELS = {
    "f9p": Model(
        ("EXT CORE 1.00 (0fa0ae)", "00190000", "ROM BASE 0x118B2060", "FWVER=HPG 1.32",
         "PROTVER=27.31", "MOD=ZED-F9P", *_SYSTEMS),
    ),
    "m8t": Model(
        ("EXT CORE 3.01 (111141)", "00080000", "ROM BASE 2.01 (75331)", "FWVER=TIM 1.10",
         "PROTVER=22.00", "MOD=NEO-M8T-0", "FIS=0xEF4015 (100111)", *_SYSTEMS),
        "G1C R1C E1C J1C C2I", ("UART1", "USB"), 9600, 50, has_keys=False,
    ),
    "x20": Model(
        ("EXT HPG 2.02 (43e74c)", "000B0000", "ROM BASE 0x00A9D329", "FWVER=HPG 2.02",
         "PROTVER=50.10", "MOD=ZED-X20P", "GPS;GAL;BDS", "SBAS;QZSS", "NAVIC"),
        "G1C G2S E1C E5Q J1C J2S J5Q C2I C6I C1P C5P", has_legacy=False,
    ),
}  # fmt: skip
# The kind receiver is an F9 that owns up to being none.
SIMULATOR = Model(("SIM 1.00", "00190000", "PROTVER=27.31", "MOD=SIMULATOR", *_SYSTEMS))

PORT_IDS = {"I2C": 0, "UART1": 1, "UART2": 2, "USB": 3, "SPI": 4}
BAUDS = (4800, 9600, 19_200, 38_400, 57_600, 115_200, 230_400, 460_800, 921_600)

RATE_MEAS, RATE_NAV, RATE_TIMEREF = 0x30210001, 0x30210002, 0x20210003
BAUD_KEYS = {"UART1": 0x40520001, "UART2": 0x40530001}
ENABLED_KEYS = {"UART1": 0x10520005, "UART2": 0x10530005, "USB": 0x10650001}
# A protocol's item in a port's groups, and its bit in CFG-PRT's masks
UBX, NMEA, RTCM3, SPARTN = 1, 2, 4, 5
PROTOCOL_BITS = {UBX: 0x01, NMEA: 0x02, RTCM3: 0x20}
_IN_GROUPS = {"I2C": 0x71, "UART1": 0x73, "UART2": 0x75, "USB": 0x77, "SPI": 0x79}

# Each message's class and number, and its CFG-MSGOUT item for I2C; the other ports' follow it.
# An epoch's messages leave in this order. Real subframes come before and after the measurements;
# before is the harsher.
MESSAGES = {
    "RXM-SFRBX": (0x0213, 0x231), "RXM-RAWX": (0x0215, 0x2A4),
    "RTCM-1005": (0xF505, 0x2BD), "RTCM-1077": (0xF54D, 0x2CC), "RTCM-1087": (0xF557, 0x2D1),
    "RTCM-1097": (0xF561, 0x318), "RTCM-1127": (0xF57F, 0x2D6),
    "NAV-PVT": (0x0107, 0x006), "NAV-SAT": (0x0135, 0x015), "NAV-SIG": (0x0143, 0x345),
    "NAV-STATUS": (0x0103, 0x01A), "NAV-POSECEF": (0x0101, 0x024), "NAV-POSLLH": (0x0102, 0x029),
    "NAV-TIMEGPS": (0x0120, 0x047), "NAV-TIMEUTC": (0x0121, 0x05B), "NAV-TIMELS": (0x0126, 0x060),
    "NAV-CLOCK": (0x0122, 0x065),
    "NMEA-RMC": (0xF004, 0x0AB), "NMEA-VTG": (0xF005, 0x0B0), "NMEA-GGA": (0xF000, 0x0BA),
    "NMEA-GSA": (0xF002, 0x0BF), "NMEA-GSV": (0xF003, 0x0C4), "NMEA-GLL": (0xF001, 0x0C9),
    "NMEA-GST": (0xF007, 0x0D3), "NMEA-ZDA": (0xF008, 0x0D8),
    "NAV-EOE": (0x0161, 0x15F), "MON-COMMS": (0x0A36, 0x34F),
    # These can be asked for, and never come.
    "NMEA-DTM": (0xF00A, 0x0A6), "NMEA-GBS": (0xF009, 0x0DD), "NMEA-GNS": (0xF00D, 0x0B5),
    "NMEA-GRS": (0xF006, 0x0CE), "NMEA-VLW": (0xF00F, 0x0E7), "RXM-RTCM": (0x0232, 0x268),
}  # fmt: skip
NAMES = {number: name for name, (number, _) in MESSAGES.items()}
_ON_BY_DEFAULT = ("NMEA-RMC", "NMEA-VTG", "NMEA-GGA", "NMEA-GSA", "NMEA-GSV", "NMEA-GLL")
# Groups whose keys are stored and have no effect, such as NAVSPG and SIGNAL
_IDLE_GROUPS = (0x03, 0x05, 0x11, 0x14, 0x31, 0x36, 0x41, 0x91, 0x92, 0x93, 0xA3)
_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8}


def rate_key(message: str, port: str) -> int:
    return 0x20910000 + MESSAGES[message][1] + PORT_IDS[port]


def input_key(port: str, protocol: int) -> int:
    return 0x10000000 | _IN_GROUPS[port] << 16 | protocol


def output_key(port: str, protocol: int) -> int:
    return input_key(port, protocol) + (1 << 16)


def group_of(key: int) -> int:
    return key >> 16 & 0xFFF


def value_bytes(key: int) -> int:
    """0 for no key."""
    return _VALUE_BYTES.get(key >> 28, 0)


def is_idle(key: int) -> bool:
    return group_of(key) in _IDLE_GROUPS and value_bytes(key) > 0 and key & 0xFFFF < 0x700


def defaults(model: Model) -> dict[int, int]:
    values = {RATE_MEAS: 1000, RATE_NAV: 1, RATE_TIMEREF: 1}
    values |= dict.fromkeys(ENABLED_KEYS.values(), 1)
    for key in BAUD_KEYS.values():
        framing = 0x20000000 | key & 0xFF0000
        values |= {key: model.baud, framing | 2: 1, framing | 3: 0, framing | 4: 0}
    for port in PORT_IDS:
        values |= {input_key(port, protocol): 1 for protocol in (*PROTOCOL_BITS, SPARTN)}
        values |= {output_key(port, protocol): 1 for protocol in PROTOCOL_BITS}
        values |= {rate_key(name, port): int(name in _ON_BY_DEFAULT) for name in MESSAGES}
    # UART2 is meant for corrections.
    for key in (input_key("UART2", NMEA), output_key("UART2", NMEA), output_key("UART2", UBX)):
        values[key] = 0
    return values
