import numpy as np
import pytest
from pynmeagps import calc_checksum

from acquisd.gnss.notes import Weather
from acquisd.receivers.contract import Findings
from acquisd.receivers.framing import scan
from acquisd.receivers.nmea import NmeaDecoder
from tests.needs import shared


def sentence(text):
    return f"${text}*{calc_checksum(text)}\r\n".encode()


def decoded(data):
    decoder, found = NmeaDecoder(), Findings()
    result = scan(np.frombuffer(data, np.uint8), [decoder], final=True)
    decoder.decode(result.frames[0], found)
    return [note for _, note in found.notes], found.unused, result.damaged_frames


@pytest.mark.parametrize("pressure", ["1.01325,B", "101325,P", "1013.25,H", "1013.25,hPa"])
def test_pressure_is_in_hectopascals_whatever_the_sensor_uses(pressure):
    data = sentence(f"WIXDR,P,{pressure},0,C,-3.5,C,1,H,41.0,P,2")
    assert decoded(data)[0] == [Weather(1013.25, -3.5, 41.0)]


@pytest.mark.parametrize("bad", ["P,1013.25,B", "P,,B", "P,nan,B", "C,-999,C", "H,9,X", "A,3,D"])
def test_implausible_or_foreign_reading_costs_only_itself(bad):
    assert decoded(sentence(f"YXXDR,{bad},0,C,20,C,1"))[0] == [Weather(temperature_c=20)]
    assert decoded(sentence(f"YXXDR,{bad},0"))[0] == []


def test_sentence_with_a_wrong_checksum_is_damage():
    data = sentence("WIXDR,C,20,C,1").replace(b"20", b"21")
    assert decoded(data) == ([], {}, 1)


def test_binary_after_a_cut_sentence_is_not_swallowed():
    assert decoded(sentence("WIXDR,C,20,C,\x02\x15")) == ([], {}, 1)


def test_real_sentences_between_binary_frames_are_counted():
    data = shared("data/captures/ubx/f9p.ubx").read_bytes()
    _, unused, damaged = decoded(data)
    assert (unused["NMEA GGA"], damaged) == (data.count(b"GGA,"), 0)
    assert unused["NMEA GGA"] > 30
