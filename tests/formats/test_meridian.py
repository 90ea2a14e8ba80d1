"""Offsets and sizes are those of the Meridian note's table in section 1.2.1."""

import struct

import pytest

from acquisd.errors import FormatError
from acquisd.formats.meridian import TecFile, decode_tec, encode_tec

TEC = TecFile("FKT", "富克", 109.125, 19.5, (10.5, None, 12.25))


@pytest.mark.parametrize(("order", "mark"), [("little", "<"), ("big", ">")])
def test_every_field_is_at_the_offset_of_the_note(order, mark):
    data = encode_tec(TEC, order)
    assert len(data) == 96
    assert data[0:4] == b"FKT\0"
    assert data[4:24] == b"\xb8\xbb\xbf\xcb" + bytes(16)
    assert data[24:28] == struct.pack(mark + "f", 109.125)
    assert data[28:32] == struct.pack(mark + "f", 19.5)
    assert data[32:36] == (3).to_bytes(4, order)
    assert data[36:48] == bytes(12)
    assert struct.unpack(mark + "12f", data[48:]) == (10.5, 999, 12.25, *[999] * 9)


@pytest.mark.parametrize("order", ["little", "big"])
@pytest.mark.parametrize("encoding", ["gbk", "utf-8"])
@pytest.mark.parametrize("tec", [TEC, TecFile("MHT1", "漠河", None, None, ())])
def test_reader_works_out_byte_order_and_encoding(tec, order, encoding):
    assert decode_tec(encode_tec(tec, order, encoding)) == tec


@pytest.mark.parametrize("data", [b"", encode_tec(TEC)[:95], b"\xff" * 96, b"text" * 24])
def test_what_is_not_a_tec_file_is_refused(data):
    with pytest.raises(FormatError, match="TEC file"):
        decode_tec(data)


def test_name_over_twenty_bytes_is_refused():
    with pytest.raises(FormatError, match="20 bytes"):
        encode_tec(TecFile("FKT", "富" * 11, 0, 0, ()))
