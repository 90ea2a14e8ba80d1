"""A host at the far end of the simulated cable, and the commands that it needs of each make."""

from pyubx2 import SET, UBXMessage

from acquisd.receivers.stream import StreamDecoder


def ask(hardware, command, wait_s=0.5):
    """At the port's own speed. Text gets its line end."""
    baud = hardware.ports[hardware.cable].baud
    hardware.write(command.encode() + b"\r\n" if isinstance(command, str) else command, baud)
    return hardware.run(wait_s, baud)


def valset(layers=1, **values):
    return UBXMessage.config_set(layers, 0, list(values.items())).serialize()


def cfg_msg(number, *rates):
    return UBXMessage("CFG", "CFG-MSG", SET, payload=number.to_bytes(2) + bytes(rates)).serialize()


def cfg_prt(port_id, baud):
    fields = {"charLen": 3, "parity": 4, "inUBX": 1, "outUBX": 1, "outNMEA": 1}
    return UBXMessage("CFG", "CFG-PRT", SET, portID=port_id, baudRate=baud, **fields).serialize()


CFG_SAVE = UBXMessage("CFG", "CFG-CFG", SET, saveMask=b"\xff\xff\0\0", devFlash=1).serialize()
_NOVATEL_ORBITS = ["RAWEPHEM", "GLOEPHEMERIS", "GALINAVEPHEMERIS", "BDSEPHEMERIS", "QZSSEPHEMERIS"]
_NOVATEL = ["LOG RANGEB ONTIME 1", *(f"LOG {log}B ONCHANGED" for log in _NOVATEL_ORBITS)]
_SBF_ORBITS = "GPSNav+GLONav+GALNav+BDSNav+QZSNav"
# For each model's first port: to go to 230400 baud, to send observations and orbits, and to save
COMMANDS = {
    "oem7": ("SERIALCONFIG 230400", _NOVATEL, "SAVECONFIG"),
    "oem6": ("SERIALCONFIG COM1 230400 N 8 1 N ON", _NOVATEL, "SAVECONFIG"),
    "gpstation6": ("COM 230400", _NOVATEL, "SAVECONFIG"),
    "oemv": ("COM COM1 230400 N 8 1 N OFF ON", _NOVATEL, "SAVECONFIG"),
    "f9p": (cfg_prt(1, 230_400), [cfg_msg(0x0215, 1), cfg_msg(0x0213, 1)], CFG_SAVE),
    "m8t": (cfg_prt(1, 230_400), [cfg_msg(0x0215, 1), cfg_msg(0x0213, 1)], CFG_SAVE),
    "x20": (
        valset(CFG_UART1_BAUDRATE=230_400),
        [valset(CFG_MSGOUT_UBX_RXM_RAWX_UART1=1, CFG_MSGOUT_UBX_RXM_SFRBX_UART1=1)],
        CFG_SAVE,
    ),
    "mosaic": (
        "scs, COM1, baud230400",
        [f"sso, Stream1, COM1, Measurements+{_SBF_ORBITS}, sec1", f"esoc, COM1, {_SBF_ORBITS}"],
        "eccf, Current, Boot",
    ),
    "um980": (
        "CONFIG COM1 230400",
        ["OBSVMB 1", *(f"{system}EPHB ONCHANGED" for system in ("GPS", "GLO", "GAL", "BDS"))],
        "SAVECONFIG",
    ),
}


def set_up(hardware, model):
    """Returns what arrived once the line was fast."""
    speed, requests, _ = COMMANDS[model]
    ask(hardware, speed, wait_s=1)
    return b"".join(ask(hardware, request, wait_s=0.2) for request in requests)


def decoded(data):
    """Observations, notes, and the count of damaged frames."""
    decoder = StreamDecoder()
    batch = decoder.feed(data, final=True)
    return batch.observations, [note for _, note in batch.notes], decoder.damaged_frames
