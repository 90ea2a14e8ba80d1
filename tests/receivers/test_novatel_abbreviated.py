"""NovAtel's abbreviated ASCII, as novatel-edie writes it from real captures, whole and damaged."""

import random
import struct
from functools import cache

import numpy as np
import pytest

from acquisd.gnss.notes import EpochSource
from acquisd.receivers.novatel.abbreviated_forms import LISTS, PACKED, SINGLE_LINES
from acquisd.receivers.novatel.indices import TEXT_LOGS
from acquisd.receivers.novatel.notes import note_logs
from acquisd.receivers.novatel.text_logs import RANGE_LOGS
from acquisd.receivers.stream import StreamDecoder
from acquisd.station.link.dialogue import count_frames
from tests import vendor_frames as make
from tests.conversions import converted
from tests.needs import shared
from tests.novatel_judge import differences, our_rows, rewritten, their_rows
from tests.novatel_streams import assert_same_however_split, read, rows_in, sent, sky
from tests.receivers.test_ephemerides import novatel_definitions


@cache
def capture(name, form=""):
    return rewritten(shared(f"data/captures/novatel/{name}").read_bytes()[:60_000], form)


def real_ranges():
    return [log for log in capture("range.bin") if log.startswith(b"<RANGE")][:8]


def notes(data):
    found = StreamDecoder().feed(data, final=True).notes
    return [note for _, note in found if not isinstance(note, EpochSource)]


@pytest.mark.parametrize("name", ["range.bin", "rangecmp.bin", "oem729.bin", "gpstation6.bin"])
def test_real_logs_give_what_they_give_in_ascii(name):
    abbreviated, in_ascii = (b"[COM1]".join(capture(name, form)) for form in ("", "A"))
    assert rows_in([abbreviated]) == rows_in([in_ascii])
    assert notes(abbreviated) == notes(in_ascii) != []
    ledger = read(abbreviated)[1]
    assert (ledger.damaged_messages, ledger.lost("garbled")) == (0, 0)


def test_ranges_are_those_that_novatel_edie_reads():
    data = b"".join(real_ranges())
    assert set(differences(our_rows(read(data)[0]), their_rows(data)).values()) == {0}


def test_every_log_that_is_read_has_a_form():
    names = {*RANGE_LOGS, *TEXT_LOGS, *(log.name for log in note_logs())}
    assert {name.decode() for name in (*SINGLE_LINES, *LISTS, *PACKED)} == names


@pytest.mark.parametrize("name", SINGLE_LINES)
def test_each_form_is_the_one_that_novatel_edie_writes(name):
    message = novatel_definitions()[name.decode()]
    fields = message["fields"][str(message["latestMsgDefCrc"])]
    size = sum(field["dataType"]["length"] * (field.get("arrayLength") or 1) for field in fields)
    body = bytearray(size + -size % 4)
    if name == b"BESTPOS":
        struct.pack_into("<I", body, 36, 61)  # the datum
    if name == b"GALINAVRAWWORD":
        struct.pack_into("<I", body, 8, 10499)  # the signal
    (log,) = rewritten(make.novatel(message["messageID"], bytes(body)), "")
    assert count_frames(log) == {"novatel": 1}
    assert not count_frames(log.rpartition(b" ")[0] + b"\r\n")


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("ISMREDTEC", "9 0 0 1 4 0 0 0 90.579 26.759 4318.9 39.7" + " 12.728 -0.037" * 4),
        ("ISMREDOBS", "9 0 0 1 90.5 26.7 45.1 900.0 -2.5 0.2 0.31 0.04 0.01 0.02 0.03 0.04 0.05"),
    ],
)
def test_indices_give_what_they_give_in_ascii(name, row):
    head = f"<{name} COM1 0 80.0 FINESTEERING {make.WEEK} 0.000 00000000 5103 1"
    abbreviated = f"{head}\r\n<     2 \r\n<          {row} \r\n<          {row}\r\n".encode()
    in_ascii = make.novatel_ascii(name + "A", f"2 {row} {row}".replace(" ", ","))
    assert notes(abbreviated) == notes(in_ascii) != []


def test_lines_may_have_lost_their_returns_and_last_spaces():
    logs = real_ranges() + sent("RANGECMP", sky(3, 1)) + sent("RANGECMP4", sky(3, 0.25))
    assert rows_in(log.replace(b" \r", b"").replace(b"\r", b"") for log in logs) == rows_in(logs)


def test_row_with_nan_is_read():
    logs = real_ranges()[:1]
    phase = logs[0].split(b"\n")[2].split()[5]
    epochs, _ = read(logs[0].replace(phase, b"nan"))
    assert np.isnan(epochs.phase_cycles).tolist() == [True] + [False] * 37


@pytest.mark.parametrize("name", ["RANGE", "RANGECMP", "RANGECMP2", "RANGECMP4", "RANGECMP5"])
def test_cut_log_costs_only_itself_and_is_counted(name):
    logs, chance = sent(name, sky(4, 1)), random.Random(name)
    for follower in (logs[2], sent("RANGEB", sky(4, 1))[2]):
        expected = rows_in([logs[0], follower, logs[3]])
        for size in (*chance.sample(range(80, len(logs[1]) - 2), 6), logs[1].index(b"\n") + 1):
            cut = [logs[0], logs[1][:size], follower, logs[3]]
            assert rows_in(cut) == expected
            assert read(b"".join(cut))[1].damaged_messages == 1


def test_no_lost_or_added_character_gives_a_false_range():
    logs = real_ranges()[:3]
    truth, start = rows_in(logs), logs[2].index(b"\n<      ") + 1
    row = logs[2][start:].partition(b"\n")[0]
    # From the code to the Doppler
    for place in range(start + row.index(b".") - 8, start + row.rindex(b".", 0, -22) + 4):
        for damaged in (b"", b"7" + logs[2][place : place + 1], b"\xff"):
            log = logs[2][:place] + damaged + logs[2][place + 1 :]
            false = rows_in([*logs[:2], log]).items() - truth.items()
            assert not false, log[start:][:100]


@pytest.mark.parametrize(("field", "digit"), [(3, 5), (5, 7), (7, 1)])
def test_changed_digit_costs_its_signal_and_is_told(field, digit, tmp_path):
    logs = real_ranges()
    value = logs[4].split(b"\n")[2].split()[field]
    other = b"%d" % ((int(value[digit : digit + 1]) + 5) % 10)
    logs[4] = logs[4].replace(value, value[:digit] + other + value[digit + 1 :], 1)
    found, truth = rows_in(logs), rows_in(real_ranges())
    assert found.items() < truth.items()
    assert len(truth) - len(found) == read(*logs)[1].left_out["garbled"] == 1
    warnings = converted(logs, tmp_path, products="rinex-hourly", interval_s=0)[1]
    assert sum("no checksum: 1." in text for text in warnings) == 1


def test_log_spliced_from_two_is_left_out_whole():
    logs = real_ranges()
    first, second = (log.split(b"\n") for log in logs[3:5])
    spliced = [*logs[:3], b"\n".join(first[:20] + second[20:]), *logs[5:]]
    assert rows_in(spliced) == rows_in(logs[:3] + logs[5:])
    assert read(*spliced)[1].left_out == {"garbled": 38}


def test_damaged_reference_spoils_the_rest_of_its_second():
    logs = sent("RANGECMP4", sky(3, 0.25))
    truth, place = rows_in(logs), logs[4].rindex(b" ") + 1 + 2 * 21  # in the first code
    logs[4] = logs[4][:place] + (b"0" if logs[4][place] != 48 else b"8") + logs[4][place + 1 :]
    assert rows_in(logs).items() < truth.items()
    assert_same_however_split(b"".join(logs))


def test_slips_that_the_receiver_does_or_does_not_flag_are_no_damage():
    assert read(b"".join(sent("RANGE", sky(24, 1, 2000))))[1].left_out == {}


def test_any_split_gives_the_same_epochs_and_counts():
    logs = capture("range.bin")[:30]
    assert_same_however_split(b"<OK\r\n".join([*logs[:20], logs[20][:100], *logs[21:]]))


def test_other_logs_are_counted_by_name_and_answers_are_no_frames():
    log = b"<LOGLIST COM1 0 69.0 FINE 0 0.000 00240000 206d 0\r\n<     0\r\n"
    assert read(log)[1].unread_messages == {"NovAtel LOGLIST (abbreviated ASCII)": 1}
    assert not count_frames(b"<OK\r\n[COM1]<ERROR:Invalid Message ID\r\n<HTML>\n")
