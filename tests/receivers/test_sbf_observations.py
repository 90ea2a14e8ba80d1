"""Measurements in real Septentrio captures, judged by pysbf2 and convbin."""

import subprocess
import sys
from datetime import datetime

import pytest

import acquisd
from acquisd.gnss.geometry import Position
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import SIGNAL_NAMES, satellite_number
from acquisd.gnss.time import WEEK_S, from_calendar
from acquisd.receivers.stream import StreamDecoder
from simulators.encoders import sbf as encoder
from tests.needs import shared
from tests.receivers.sbf_blocks import (
    END_OF_MEAS,
    MEAS_EPOCH,
    MEAS_EXTRA,
    assert_agree,
    blocks_of,
    capture,
    convbin,
    decoded,
    only,
    our_values,
    parsed,
    patched,
    rinex_values,
)


@pytest.mark.parametrize(
    ("name", "first", "count"),
    [("mosaic-h", "2025-04-01 11:02:21", 12), ("mosaic-x5", "2025-05-23 13:58:41", 1)],
)
def test_captures_give_convbins_observations(name, first, count, tmp_path):
    observations, _ = decoded(capture(name))
    assert len(observations) == count
    assert observations.time_ns[0] == from_calendar(datetime.fromisoformat(first))
    reference, _ = convbin(capture(name), tmp_path)
    invented = [("E10", "L7Q")] if name == "mosaic-x5" else []  # see the next test
    assert_agree(our_values(observations), rinex_values(reference), invented)

    source = shared(f"data/captures/sbf/{name}.sbf")
    options = {"rinex_version": "3.05", "interval_s": 0, "products": ["rinex-hourly"]}
    files = acquisd.convert(source, tmp_path / "out", station="FKT", **options)
    command = [sys.executable, shared("tools/check_rinex.py"), *files, "--against", reference]
    check = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert check.returncode == 0, check.stdout


def test_phase_marked_do_not_use_is_missing_although_convbin_writes_one():
    (block,) = parsed(only((MEAS_EPOCH,), "mosaic-x5")[0])
    assert (block.SVID_04, block.SigIdxLo_04) == (70 + 10, 21)
    assert (block.CarrierMSB_04, block.CarrierLSB_04) == (-128 * 65.536, 0)
    values = our_values(decoded(capture("mosaic-x5"))[0])
    assert (0, "E10", "C7Q") in values
    assert (0, "E10", "L7Q") not in values


def test_blocks_without_measurements_give_no_epoch_and_meas3_is_counted_as_unused():
    decoder = StreamDecoder()
    batch = decoder.feed(capture("empty-blocks"), final=True)
    assert len(batch.observations) == 0
    assert [decoder.unused_messages[f"SBF {n}"] for n in range(4109, 4114)] == [2] * 5
    assert not any(isinstance(note, Position) for _, note in batch.notes)


def test_meas_extra_refines_cn0_as_pysbf2_reads_it():
    epoch, extra = only((MEAS_EPOCH, MEAS_EXTRA), "mosaic-x5")
    rows, records = (vars(message) for message in parsed(epoch + extra))
    fine = {
        (records[f"RxChannel_{n:02}"], records[f"SigIdxLo_{n:02}"]): records[f"CN0HighRes_{n:02}"]
        for n in range(1, records["N"] + 1)
    }
    # The two blocks list the signals in different orders.
    expected = [
        fine[rows[f"RxChannel_{name.split('_')[1]}"], number]
        for name, number in rows.items()
        if name.startswith("SigIdxLo")
    ]
    coarse = decoded(epoch)[0].cn0_dbhz
    assert any(expected)
    assert (decoded(epoch + extra)[0].cn0_dbhz - coarse).tolist() == expected
    of_another_epoch = patched(extra, 8, bytes(4))
    assert decoded(epoch + of_another_epoch)[0].cn0_dbhz.tolist() == coarse.tolist()


def test_epoch_is_held_only_until_its_extra_or_its_end():
    epoch, extra, end = only((MEAS_EPOCH, MEAS_EXTRA, END_OF_MEAS), "mosaic-x5")
    for closing in (extra, end):
        decoder = StreamDecoder("sbf")
        assert [len(decoder.feed(block).observations) for block in (epoch, closing)] == [0, 1]
        assert len(decoder.feed(b"", final=True).observations) == 0


def test_scrambled_or_undated_epochs_are_left_out():
    (epoch,) = only((MEAS_EPOCH,), "mosaic-x5")
    decoder = StreamDecoder("sbf")
    data = patched(epoch, 17, b"\x80") + patched(epoch, 12, b"\xff\xff")
    assert len(decoder.feed(data, final=True).observations) == 0
    assert decoder.unused_messages == {"SBF 4027 (scrambled)": 1}


def test_galileo_e6_is_named_as_the_epochs_flag_says():
    one = {"satellite": [satellite_number("E05")], "signal": [SIGNAL_NAMES.index("E6C")]}
    (data,) = encoder.epochs(Observations.of([2360 * WEEK_S * 10**9], [1], code_m=[2e7], **one))
    epoch = blocks_of(data)[0]
    found = decoded(epoch + patched(epoch, 17, b"\x40"))[0]
    assert [SIGNAL_NAMES[signal] for signal in found.signal] == ["E6C", "E6B"]
