"""RANGECMP2, RANGECMP4 and RANGECMP5: novatel-edie's values, and never a false one."""

import random
import struct
from dataclasses import replace

import numpy as np
import pytest

from acquisd.gnss.arrays import run_starts
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import LIGHT_M_S, carrier_hz, satellite_number
from acquisd.receivers.stream import StreamDecoder
from simulators.encoders.novatel_ranges import MESSAGE_IDS
from tests import vendor_frames as make
from tests.conversions import converted
from tests.novatel_judge import compared, differences, disagreements, our_rows
from tests.novatel_streams import (
    assert_same_however_split,
    changed,
    read,
    rows_in,
    sent,
    six_systems,
    sky,
    slips,
)

LOGS = ["RANGECMP2", "RANGECMP4", "RANGECMP5"]
each_log = pytest.mark.parametrize("log", LOGS)


def resealed(log, change):
    frame = bytearray(log[:-4])
    change(frame)
    return bytes(frame) + struct.pack("<I", make.crc32(frame))


@each_log
def test_six_systems_are_read_as_novatel_edie_reads_them_in_every_form(log):
    counts, apart = compared(b"".join(sent(log + "B", six_systems())))
    assert (counts, disagreements(apart)) == ({log: len(six_systems().signal)}, {})


def test_differential_blocks_are_read_as_novatel_edie_reads_them():
    epoch = six_systems().take(np.zeros(4, int))
    moved_s = epoch.row_epochs() / 4
    rate_m_s = -epoch.doppler_hz * epoch.code_m / epoch.phase_cycles
    moving = replace(
        epoch,
        time_ns=epoch.time_ns + np.arange(4) * 250_000_000,
        code_m=epoch.code_m + moved_s * (rate_m_s - 3),
        phase_cycles=epoch.phase_cycles - moved_s * (epoch.doppler_hz + 2),
        doppler_hz=epoch.doppler_hz + moved_s,
    )
    logs = sent("RANGECMP4B", moving.where(np.isfinite(rate_m_s)))
    counts, apart = compared(b"".join(logs))
    assert len(logs[3]) < 0.9 * len(logs[0])
    assert counts["RANGECMP4"] > 700
    assert disagreements(apart) == {}


@each_log
def test_values_that_are_marked_as_missing_are_missing(log):
    truth = sky(1, 0.25)
    # In a reference block and in a differential one; a first signal's phase, then second signals
    for epoch in (0, 2):
        firsts = np.flatnonzero(run_starts(truth.satellite) & (truth.row_epochs() == epoch))
        rows = firsts[2 * epoch :][:3] + np.array([0, 1, 1])
        truth = changed(truth, "phase_cycles", rows[:2], np.nan)
        truth = changed(truth, "code_m", rows[1], np.nan)
        if log != "RANGECMP2":  # it has no such mark
            truth = changed(truth, "doppler_hz", rows[2], np.nan)
    apart = differences(our_rows(read(*sent(log + "B", truth))[0]), our_rows(truth))
    assert max(apart["code_m"], apart["doppler_hz"]) < 0.005
    assert np.isfinite(apart["phase_cycles"])


def test_signals_that_are_counted_from_a_missing_code_are_left_out_and_counted():
    (log,) = sent("RANGECMP5B", sky(1, 1).where(np.arange(sky(1, 1).counts[0]) < 2))
    first_code = 8 * 32 + 16 + 80 + 2 + 4 + 27

    def mark(frame):
        frame[:] = (int.from_bytes(frame, "little") | 2**37 - 1 << first_code).to_bytes(
            len(frame), "little"
        )

    epochs, ledger = read(resealed(log, mark))
    assert (len(epochs.signal), ledger.left_out) == (0, {"no-reference": 2})


@each_log
@pytest.mark.parametrize("interval_s", [0.1, 1])
def test_slips_are_those_that_range_shows(log, interval_s):
    truth = sky(24 * interval_s, interval_s, 2000 / interval_s)
    truth = changed(truth, "lock_s", truth.row_epochs() == 5, 0)
    after = truth.row_epochs() > 5
    since_s = (truth.row_epochs()[after] - 5) * interval_s
    truth = changed(truth, "lock_s", after, np.minimum(truth.lock_s[after], since_s))
    # Near the code, so that RANGECMP2 need not move any phase
    wavelength_m = LIGHT_M_S / carrier_hz(truth.signal, truth.channel)
    truth = replace(truth, phase_cycles=truth.code_m / wavelength_m)
    found, expected = (slips(read(b"".join(sent(n + "B", truth)))[0]) for n in (log, "RANGE"))
    assert len(expected) > truth.counts[5]
    assert found >= expected
    # A slip soon after another is flagged twice if the lock time is too coarse to tell.
    assert all(key[0] != truth.time_ns[6] // 10**6 for key in found - expected)
    assert len(found - expected) <= len(expected) - truth.counts[5]


@pytest.mark.parametrize(
    ("lost", "unresolved"),
    [
        ([0], [1, 2, 3]),  # the stream begins within a second
        ([4], [5, 6, 7]),  # the second before has the same ID
        ([3, 4, 5], [6, 7]),
        ([5], []),
    ],
)
def test_lost_reference_costs_the_rest_of_its_second_which_is_counted(lost, unresolved):
    truth = sky(3, 0.25)
    logs = sent("RANGECMP4B", truth)
    damaged = [log[:90] + b"?" + log[90:] if n in lost else log for n, log in enumerate(logs)]
    gone_ms = truth.time_ns[lost + unresolved] // 10**6
    assert rows_in(damaged) == {k: v for k, v in rows_in(logs).items() if k[0] not in gone_ms}
    assert read(*damaged)[1].lost("no-reference") == truth.counts[unresolved].sum()


def restless(epochs):
    """A second at 20 Hz, in which one satellite needs a new reference at each of these epochs."""
    truth = sky(1, 0.05)
    rows = truth.satellite == truth.satellite[0]
    jumps = np.searchsorted(epochs, truth.row_epochs()[rows], "right")
    return changed(truth, "phase_cycles", rows, truth.phase_cycles[rows] + 30 * jumps)


def test_new_reference_within_a_second_is_followed():
    truth = restless([3, 4, 11])
    apart = differences(our_rows(read(*sent("RANGECMP4B", truth))[0]), our_rows(truth))
    assert max(apart["code_m"], apart["phase_cycles"], apart["doppler_hz"]) < 0.001


@pytest.mark.parametrize("lost", [range(3, 4), range(3, 11), range(3, 18, 2)])
def test_older_reference_never_stands_in_for_a_lost_one_though_its_id_comes_round(lost):
    logs = sent("RANGECMP4B", restless(lost))
    kept = [log for number, log in enumerate(logs) if number not in lost]
    found = rows_in(kept)
    assert found.items() < rows_in(logs).items()
    ledger = read(*kept)[1]
    assert ledger.lost("no-reference") == ledger.read - len(found) > 0


def test_second_antenna_lends_no_reference_and_is_counted():
    truth = sky(2, 0.25)
    other = replace(truth, code_m=truth.code_m + 5)
    for log in ("RANGECMP4B", "RANGECMP4A", "RANGECMP4", "RANGECMP2B", "RANGECMP5B"):
        first, second = sent(log, truth), sent(log + "_1", other)
        first[4] = b""
        both = [each for pair in zip(first, second, strict=True) for each in pair]
        assert rows_in(both) == rows_in(first)
        assert read(b"".join(both))[1].left_out["other-antenna"] == len(truth.signal)


@each_log
def test_log_without_a_time_is_counted(log):
    untimed = resealed(sent(log + "B", sky(1, 1))[0], lambda frame: frame.__setitem__(13, 20))
    assert read(untimed)[1].left_out == {"no-time": len(sky(1, 1).signal)}


def mixed():
    truth = sky(3, 0.25)
    logs = [sent(name, truth) for name in ("RANGECMP4B", "RANGECMP2A", "RANGECMP4", "RANGEB")]
    logs[0][4] = logs[3][1] = logs[3][6] = b""
    return [log for epoch in zip(*logs, strict=True) for log in epoch]


def test_any_split_gives_the_same_epochs_and_counts():
    assert_same_however_split(b"".join(mixed()))
    assert_same_however_split(b"".join(sent("RANGECMP4B", restless([3, 4, 11]))))


def test_decoder_that_has_seen_the_last_seconds_again_goes_on_as_if_never_stopped():
    logs, results = mixed(), []
    for start in (0, 6):
        decoder = StreamDecoder()
        decoder.feed(b"".join(logs[start:26]))
        results.append(decoder.feed(b"".join(logs[26:]), final=True).observations)
    assert repr(our_rows(results[0])) == repr(our_rows(results[1]))
    assert results[0].time_ns.tolist() == results[1].time_ns.tolist()


@each_log
def test_log_whose_blocks_do_not_fill_it_is_malformed_and_costs_only_itself(log):
    logs = sent(log + "B", sky(3, 1))
    content = logs[1][32:-9]
    logs[1] = make.novatel(MESSAGE_IDS[log], struct.pack("<I", len(content)) + content)
    epochs, ledger = read(b"".join(logs))
    assert len(epochs) == 2
    assert ledger.unread_messages == {f"NovAtel {MESSAGE_IDS[log]}, malformed": 1}


@each_log
def test_nonsense_under_a_good_checksum_raises_nothing(log):
    chance, sound = random.Random(log), sent(log + "B", sky(1, 0.25))
    contents = [b"", bytes(2), b"\xff" * 900, *(chance.randbytes(n) for n in range(0, 300, 7))]
    logs = [make.novatel(MESSAGE_IDS[log], struct.pack("<I", len(c)) + c) for c in contents]

    def flip(frame):
        frame[chance.randrange(32, len(frame))] ^= 1 << chance.randrange(8)

    logs += [resealed(each, flip) for each in sound * 50]
    assert len(read(b"".join(logs + sound))[0]) > len(sound)
    assert len(read(logs[0], logs[1], *sound)[0]) >= len(sound)


def test_glonass_satellite_without_a_slot_is_counted_and_not_misnamed():
    truth = six_systems().between(0, 1)
    glonass = truth.where(truth.satellite == truth.satellite[truth.channel > -128][0])
    unnamed = changed(glonass, "satellite", slice(None), satellite_number("R55"))
    assert read(*sent("RANGECMP4B", unnamed))[1].left_out == {
        "unknown-satellite": len(glonass.signal)
    }


def test_convert_tells_of_lost_references(tmp_path):
    _, warnings = converted(
        sent("RANGECMP4B", sky(3, 0.25))[2:], tmp_path, products="rinex-hourly", interval_s=0
    )
    assert sum(f"did not arrive: {2 * sky(3, 0.25).counts[0]}." in text for text in warnings) == 1


@pytest.mark.parametrize("other", ["RANGECMPB", "RANGECMP2A", "RANGECMP4B", "RANGE"])
def test_of_two_logs_for_an_epoch_the_more_exact_is_written_though_it_comes_last(other, tmp_path):
    exact, coarse = sent("RANGEB", sky(12, 1)), sent(other, sky(12, 1))
    both = [log for pair in zip(coarse, exact, strict=True) for log in pair]
    alone, together = (make.hourly(logs, tmp_path / str(len(logs))) for logs in (exact, both))
    assert alone.partition("END OF HEADER")[2] == together.partition("END OF HEADER")[2]


def test_fuller_log_is_preferred_to_a_more_exact_one():
    truth = sky(2, 0.25)
    exact, coarse = sent("RANGECMP4B", truth), sent("RANGECMPB", truth)
    exact[4] = b""
    epochs, _ = read(*(log for pair in zip(exact, coarse, strict=True) for log in pair))
    firsts = epochs.take(np.unique(epochs.time_ns, return_index=True)[1])
    assert firsts.counts.tolist() == truth.counts.tolist()


def test_epoch_is_not_held_where_only_one_log_flows():
    decoder = StreamDecoder()
    given = [len(decoder.feed(log).observations) for log in sent("RANGECMP4B", sky(4, 1))]
    assert given == [0, 2, 1, 1]


@pytest.mark.parametrize("lock_s", [100, 200, 5000, 70_000])
def test_change_of_log_is_no_slip(lock_s):
    truth = sky(8, 1)
    truth = replace(truth, lock_s=(lock_s + truth.row_epochs()).astype("f4"))
    names = [
        "RANGEB",
        "RANGECMPB",
        "RANGECMP4B",
        "RANGECMP2B",
        "RANGEB",
        "RANGECMP2B",
        "RANGECMP5B",
        "RANGEB",
    ]
    epochs = [read(sent(name, truth.between(n, n + 1))[0])[0] for n, name in enumerate(names)]
    assert slips(Observations.join(epochs)) == set()
