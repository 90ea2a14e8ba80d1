"""Unicore's logs: the simulator's, and those made here from the manual's tables."""

import random
import struct
import zlib
from datetime import datetime

import numpy as np
import pytest

from acquisd.gnss.ephemeris import KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import LeapSeconds, ReceiverInfo
from acquisd.gnss.observations import HALF_CYCLE
from acquisd.gnss.signals import SIGNAL_NAMES, satellite_name
from acquisd.gnss.time import WEEK_S, to_calendar
from acquisd.receivers import MAKES
from acquisd.receivers.stream import StreamDecoder
from simulators.encoders import novatel, unicore
from simulators.scenario import Scenario
from simulators.sky import Sky
from simulators.stream import KLOBUCHAR, stream
from tests.conversions import converted, named

# It crosses the end of a GPS week.
SKY = Sky(Scenario(start=datetime(2025, 3, 22, 23, 55), duration_s=600, slips_per_hour=200))
both_forms = pytest.mark.parametrize("as_text", [False, True], ids=["binary", "ascii"])


def decoded(data, protocol="auto"):
    decoder = StreamDecoder(protocol)
    batch = decoder.feed(data, final=True)
    return batch.observations, [note for _, note in batch.notes], decoder


@both_forms
@pytest.mark.parametrize(("name", "step"), [("OBSVM", 1e-3), ("OBSVMCMP", 1 / 128)])
def test_measurements_are_those_of_the_sky(name, step, as_text):
    sky = SKY.observations()
    ours, _, decoder = decoded(b"".join(unicore.epochs(sky, name, as_text)))
    assert decoder.frames == {"unicore": 20} and not decoder.unused_messages
    for column in ("time_ns", "counts", "satellite", "signal"):
        assert np.array_equal(getattr(ours, column), getattr(sky, column))
    phase_cycles = np.where(sky.flags & HALF_CYCLE, np.nan, sky.phase_cycles)
    np.testing.assert_allclose(ours.phase_cycles, phase_cycles, rtol=0, atol=step)
    np.testing.assert_allclose(ours.code_m, sky.code_m, rtol=0, atol=step)
    np.testing.assert_allclose(ours.doppler_hz, sky.doppler_hz, rtol=0, atol=step)


@both_forms
def test_ephemerides_are_those_of_the_sky(as_text):
    sent = SKY.ephemerides()
    _, notes, _ = decoded(b"".join(unicore.ephemeris(each, as_text) for each in sent))
    assert len(notes) == len(sent) > 4
    for ours, theirs in zip(notes, sent, strict=True):
        assert isinstance(ours, KeplerEphemeris)
        assert ours == pytest.approx(theirs._replace(l2_codes=0, fit_hours=0), rel=1e-15, abs=0)


def crc32(data):
    return zlib.crc32(data, 0xFFFFFFFF) ^ 0xFFFFFFFF


def line(name, body, time="GPS,FINE,2400,86400000"):
    text = f"{name},97,{time},0,0,18,20;{body}".encode()
    return b"#%s*%08x\r\n" % (text, crc32(text))


def frame(number, body, time=(0, 160, 2400, 86_400_000)):
    head = b"\xaa\x44\xb5\x61" + struct.pack("<HHBBHI8x", number, len(body), *time)
    return head + body + struct.pack("<I", crc32(head + body))


def row(system=0, number=5, signal=0, channel=0, valid=0x1C00):
    status = system << 16 | signal << 21 | valid
    return channel, number, 21e6, -110_355_000.25, 14, 50, -661.5, 4525, 0, 12.5, status


def obsvm(rows, as_text, time=(0, 160, 2400, 86_400_000)):
    if not as_text:
        records = b"".join(struct.pack("<HHddHHfHHfI", *each) for each in rows)
        return frame(12, struct.pack("<I", len(rows)) + records, time)
    text = "".join(",%d,%d,%.3f,%.6f,%d,%d,%.3f,%d,%d,%.3f,%08x" % each for each in rows)  # noqa: UP031
    words = ("GPS", "BDS", "GAL")[time[0]], {160: "FINE", 201: "UNKNOWN"}[time[1]]
    return line("OBSVMA", f"{len(rows)}{text}", ",".join(map(str, (*words, *time[2:]))))


@both_forms
def test_satellites_and_signals_get_their_rinex_names(as_text):
    bit_26 = 32
    named_rows = {
        "G05 2W": row(0, 5, 9),
        "G05 2S": row(0, 5, 9 + bit_26),
        "G05 2L": row(0, 5, 17),
        "R14 2C": row(1, 51, 5),
        "S30 1C": row(2, 130),
        "E11 6C": row(3, 11, 22),
        "C02 2I": row(4, 2, bit_26),
        "C02 6I": row(4, 2, 21 + bit_26),
        "C10 7I": row(4, 10, 17),
        "C23 7D": row(4, 23, 13),
        "C23 5P": row(4, 23, 12),
        "J02 1C": row(0, 34),  # early firmware
        "J03 5Q": row(5, 195, 14),
        "J04 1Z": row(2, 186),
        "I09 5A": row(6, 9, 6),
    }
    ours, _, decoder = decoded(obsvm([*named_rows.values(), row(7), row(3, 11, 31)], as_text))
    pairs = zip(ours.satellite.tolist(), ours.signal, strict=True)
    assert [f"{satellite_name(a)} {SIGNAL_NAMES[b][1:]}" for a, b in pairs] == list(named_rows)
    assert decoder.ledger.left_out == {"unknown-satellite": 1, "unknown-signal": 1}


@both_forms
def test_values_have_rinex_signs_and_invalid_ones_are_missing(as_text):
    rows = [row(1, 38, channel=0), row(1, 39, 0, 13, valid=0x1000), row(1, 40, 0, 7, valid=0x400)]
    ours, _, _ = decoded(obsvm(rows, as_text))
    assert ours.channel.tolist() == [-7, 6, 0]
    np.testing.assert_array_equal(ours.code_m, [21e6, 21e6, np.nan])
    np.testing.assert_array_equal(ours.phase_cycles, [110_355_000.25, np.nan, 110_355_000.25])
    assert (ours.doppler_hz[0], ours.cn0_dbhz[0], ours.lock_s[0]) == (-661.5, 45.25, 12.5)
    assert not ours.flags.any()


@both_forms
@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ((0, 160, 2400, 86_400_500), datetime(2026, 1, 5, 0, 0, 0, 500_000)),
        ((1, 160, 1044, 86_400_000), datetime(2026, 1, 5, 0, 0, 14)),
        ((1, 160, 2400, 604_790_000), datetime(2026, 1, 11, 0, 0, 4)),
        ((0, 201, 1, 554_330_000), None),
        ((0, 201, 2400, 86_400_000), None),
        ((2, 160, 2400, 86_400_000), None),
        ((0, 160, 2400, 700_000_000), None),
    ],
)
def test_epoch_is_in_gps_time_or_is_counted_as_having_none(time, expected, as_text):
    ours, _, decoder = decoded(obsvm([row()], as_text, time))
    assert list(map(to_calendar, ours.time_ns.tolist())) == ([expected] if expected else [])
    assert decoder.ledger.left_out == ({} if expected else {"no-time": 1})


@both_forms
def test_second_antenna_and_base_are_counted_and_never_mixed_in(as_text):
    sky = SKY.observations()
    names = ("OBSVH", "OBSVHCMP", "OBSVBASE")
    ours, _, decoder = decoded(b"".join(b"".join(unicore.epochs(sky, n, as_text)) for n in names))
    rows = len(sky.signal)
    assert not len(ours) and not decoder.unused_messages
    assert decoder.ledger.left_out == {"other-antenna": 2 * rows, "other-station": rows}


def test_log_with_a_false_count_is_counted_and_costs_only_itself():
    record = "0,5,21000000.000,-110355000.250000,14,50,-661.500,4525,0,12.500,00001c00"
    logs = [line("OBSVMA", f"{n},{record}") for n in (1, 2, 0, 1, "x")]
    logs += [line("OBSVMCMPA", "2," + "00" * 24), frame(12, struct.pack("<I", 2) + bytes(40))]
    ours, _, decoder = decoded(b"".join([*logs, frame(106, bytes(9)), line("GPSEPHA", "1,2")]))
    assert ours.counts.tolist() == [1, 1]
    assert decoder.unused_messages == {
        f"Unicore {kind}, malformed": 3 if kind == "OBSVMA" else 1
        for kind in ("OBSVMA", "OBSVMCMPA", 12, 106, "GPSEPHA")
    }


@pytest.mark.parametrize("odd", ["", "2.1e7", "21000000", "21000000.25", "+21000000.000"])
def test_ascii_numbers_are_read_as_python_reads_them_however_they_are_printed(odd):
    chance = random.Random(1)

    def number(digits, decimals, signs=(1,)):
        return f"{chance.choice(signs) * 10 ** chance.uniform(-4, digits - 0.01):.{decimals}f}"

    rows = [(number(8, 3), number(9, 6, (1, -1)), number(4, 3, (1, -1))) for _ in range(300)]
    rows[7] = (odd or rows[7][0], *rows[7][1:])
    text = "".join(f",0,5,{a},{b},14,50,{c},4525,0,0.000,00001c00" for a, b, c in rows)
    ours, _, _ = decoded(line("OBSVMA", f"300{text}"))
    assert ours.code_m.tolist() == [float(each[0]) for each in rows]
    assert ours.phase_cycles.tolist() == [-float(each[1]) for each in rows]
    assert ours.doppler_hz.tolist() == [np.float32(float(each[2])) for each in rows]


def test_letter_among_ascii_digits_gives_no_number():
    record = "0,5,21000:00.000,-110355000.250000,14,50,-661.500,4525,0,12.500,00001c00"
    ours, _, decoder = decoded(line("OBSVMA", f"1,{record}"))
    assert not len(ours) and decoder.unused_messages == {"Unicore OBSVMA, malformed": 1}


def kepler(name, number, sent_s, week, toe_s, time="GPS,FINE,2400,86400000"):
    delays = "1e-9,2e-9" if name == "BDSEPHA" else "1e-9"
    orbit = f"{toe_s},26560000.0,0,0,0.01,0,0,0,0,0,0,0,0.96,0,0,0"
    clock = f"7,{toe_s},{delays},1e-4,0,0,TRUE,1.4e-4,4.0"
    return line(name, f"{number},{sent_s},0,7,7,{week},{week},{orbit},{clock}", time)


@pytest.mark.parametrize(
    ("name", "number", "satellite", "late_s"),
    [
        ("GPSEPHA", 32, "G32", 0),
        ("GPSEPHA", 34, "J02", 0),
        ("QZSSEPHA", 4, "J04", 0),
        ("BDSEPHA", 60, "C60", 14),
    ],
)
def test_ephemeris_is_of_its_satellite_and_in_gps_time(name, number, satellite, late_s):
    _, [ours], _ = decoded(kepler(name, number, 86_370, 2400, 90_000))
    start_s = 2400 * WEEK_S + late_s
    assert (satellite_name(ours.satellite), ours.accuracy_m) == (satellite, 2)
    assert (ours.transmitted_s, ours.toe_s) == (start_s + 86_370, start_s + 90_000)
    assert ours.toc_s == ours.toe_s


@pytest.mark.parametrize("week", [2400, 2401])
@pytest.mark.parametrize("time", ["GPS,FINE,2400,598000000", "GPS,FINE,2401,1000000"])
def test_ephemeris_sent_late_on_saturday_is_sundays_whichever_week_it_names(week, time):
    _, [ours], _ = decoded(kepler("GPSEPHA", 5, 597_600, week, 0, time))
    assert (ours.transmitted_s, ours.toe_s) == (2401 * WEEK_S - 7200, 2401 * WEEK_S)


@pytest.mark.parametrize(("health", "is_healthy"), [(0, True), (1, False), (4, False)])
def test_glonass_satellite_is_unhealthy_by_either_value_of_the_manual(health, is_healthy):
    state = "7e6,24e6,-3e6,260,370,3540,0,0,0,-4e-5,0,0"
    body = f"48,0,1,0,2400,87318000,10782,730,0,0,13,{health},{state},10800,3,3,0,12"
    _, [ours], _ = decoded(line("GLOEPHA", body))
    assert (satellite_name(ours.satellite), ours.channel) == ("R11", -7)
    assert ours.is_healthy() == is_healthy and ours.is_possible()


def test_galileo_ephemeris_is_not_dated_by_a_receiver_without_time():
    body = "36,FALSE,TRUE,0,0,0,0,0,0,107,0,82,86400,5440.6" + ",0" * 18 + ",86400" + ",0" * 5
    _, [ours], _ = decoded(line("GALEPHA", body))
    assert ours.toe_s == 2400 * WEEK_S + 86_400
    _, notes, decoder = decoded(line("GALEPHA", body, "GPS,UNKNOWN,1,5000"))
    assert not notes and decoder.unused_messages == {"Unicore GALEPHA, unusable": 1}


@both_forms
def test_ionosphere_utc_and_position_are_those_sent(as_text):
    now_ns, place, utc = SKY.scenario.start_ns, SKY.scenario.position, UtcOffset(1e-9, 0, 9, 2358)
    data = unicore.ionosphere(now_ns, KLOBUCHAR, utc, as_text)
    _, notes, _ = decoded(data + unicore.fix(now_ns, place, 9, as_text))
    assert list(map(type, notes)) == [Klobuchar, UtcOffset, LeapSeconds, Position]
    assert notes == [KLOBUCHAR, utc, (18,), pytest.approx(place, abs=1e-4, rel=0)]


def test_cold_receiver_tells_no_ionosphere_leap_seconds_or_position():
    unsolved = line("BESTNAVXYZA", "INSUFFICIENT_OBS,NONE,6378137.0,0.0,0.0")
    _, notes, decoder = decoded(frame(8, bytes(76)) + frame(19, bytes(48)) + unsolved)
    assert not notes and not decoder.unused_messages


def test_version_names_the_receiver_alike_in_every_form():
    fields = ("R4.10Build11833", "HRPT00-S10C-P", "2310415000001-MD22A1234567890", "ff", "2024")

    def binary(model, firmware):
        texts = (text.encode() for text in (firmware, *fields[1:]))
        return frame(37, struct.pack("<I33s129s66s33s43s", model, *texts))

    quoted = line("VERSIONA", ",".join(f'"{text}"' for text in ("UM980", *fields)))
    plain = line("VERSION", ",".join(("UM980", *fields)), "GPS,UNKNOWN,1,711000")
    _, notes, _ = decoded(quoted + plain + binary(18, fields[0]) + binary(999, "11833"))
    whole = ReceiverInfo("UNICORE UM980", "MD22A1234567890", "Build11833", "unicore")
    assert notes == [whole, whole, whole, whole._replace(model="")]


@pytest.mark.parametrize("protocol", ["auto", "unicore"])
def test_answers_to_the_set_up_are_neither_damage_nor_messages_to_turn_off(protocol):
    answers = (
        b"$command,MODE,response: OK*5D\r\n",
        b"#MODE,97,GPS,FINE,2389,337235000,0,0,18,969;MODE ROVER SURVEY,*18\r\n",
        b"$CONFIG,COM2,CONFIG COM2 115200*23\r\n",
        b"#UNILOGLIST,66,GPS,FINE,2400,1000,0,0,18,33;\r\n<\t1\r\n<\tOBSVMB COM1 1\r\n",
        line("UNILOGLIST", "0"),
        b"<LOGLIST COM3 17548 95.000000 FINE 2400 3196.000000 42155794 830 18\r\n",
        b"<\t1\r\n<\tOBSVMB COM3 1 \r\n\r\n",
    )
    ours, _, decoder = decoded(b"".join(answers) + obsvm([row()], False), protocol)
    assert len(ours) == 1 and not decoder.damaged_frames and set(decoder.frames) == {"unicore"}
    assert decoder.unused_messages.keys() <= set(MAKES["unicore"].acknowledgements)


def test_other_logs_are_counted_as_unicores_and_novatels_lines_stay_novatels():
    text = b"TIMEA,COM1,0,50.5,FINESTEERING,2400,1.000,0,0,0;VALID"
    theirs = b"#%s*%08x\r\n" % (text, crc32(text))
    data = line("BD3EPHA", "1") + theirs + frame(2119, bytes(120))
    _, _, decoder = decoded(data + novatel.epochs(SKY.observations())[0])
    assert decoder.frames == {"unicore": 2, "novatel": 2}
    assert decoder.unused_messages.keys() == {"Unicore BD3EPHA", "NovAtel TIMEA", "Unicore 2119"}


def test_stream_gives_the_tec_that_novatels_does(tmp_path):
    scenario, tec = Scenario(duration_s=3600, slips_per_hour=0), []
    for protocol in ("unicore", "novatel"):
        (tmp_path / protocol).mkdir()
        files, warnings = converted((d for _, d in stream(scenario, protocol)), tmp_path / protocol)
        assert not warnings
        tec += named(files, ".TEC")
    assert tec[0] == tec[1] and b"999" not in tec[0]


def test_epoch_that_comes_in_both_logs_is_first_given_as_the_exact_one():
    sky = SKY.observations()
    logs = unicore.epochs(sky, "OBSVMCMP", as_text=True), unicore.epochs(sky)
    ours, _, _ = decoded(b"".join(a + b for a, b in zip(*logs, strict=True)))
    assert np.array_equal(ours.take(np.arange(0, 40, 2)).code_m, sky.code_m)
