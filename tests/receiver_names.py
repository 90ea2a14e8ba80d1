"""Messages in which receivers name themselves, and the names that a RINEX file gives its epochs."""

import re
import struct
import zlib

import anycrc
from pyubx2 import calc_checksum

LABEL = "REC # / TYPE / VERS"
_EPOCH = re.compile(r"(?:> \d{4}| \d\d)(?: [ \d]\d){2} ([ \d]\d) ([ \d]\d) ([ \d]\d)\.\d{7}  0")


def _ubx(message, payload):
    content = message + len(payload).to_bytes(2, "little") + payload
    return b"\xb5\x62" + content + calc_checksum(content)


def mon_ver(model, firmware):
    texts = "EXT CORE", "00190000", f"MOD={model}", f"FWVER={firmware}"
    return _ubx(b"\x0a\x04", struct.pack("30s10s30s30s", *map(str.encode, texts)))


def sec_uniqid(number):
    return _ubx(b"\x27\x03", b"\x01\0\0\0" + bytes.fromhex(number))


def novatel_version(number, hardware, firmware):
    text = (
        "VERSIONA,COM1,0,60.0,FINESTEERING,2358,432000.000,00000000,0,0;"
        f'1,GPSCARD,"FFNRNNCBN","{number}","{hardware}","{firmware}","","",""'
    ).encode()
    return b"#%s*%08x\r\n" % (text, zlib.crc32(text, 0xFFFFFFFF) ^ 0xFFFFFFFF)


def rtcm_1033(number, model, firmware):
    texts = b"".join(bytes([len(text)]) + text.encode() for text in (model, firmware, number))
    payload = (1033 << 12).to_bytes(3) + bytes(3) + texts
    frame = b"\xd3" + len(payload).to_bytes(2) + payload
    return frame + anycrc.Model("CRC24-LTE-A").calc(frame).to_bytes(3)


def receivers_in(content):
    """For the header and each event: the time of the next epoch, then number, type and version."""
    found, named = [], None
    for line in content.decode().splitlines():
        if line[60:] == LABEL:
            assert named is None
            named = [line[start : start + 20].strip() for start in (0, 20, 40)]
        elif named and (epoch := _EPOCH.match(line)):
            found.append((":".join(epoch.groups()).replace(" ", "0"), *named))
            named = None
    assert named is None
    return found
