import gzip
import io
import subprocess
from functools import cache

import hatanaka
import pytest

import acquisd
from acquisd.conversion.converter import FolderOutput
from acquisd.formats.rinex.header import Site
from acquisd.formats.rinex.observation_reader import ObservationReader
from acquisd.hub.intake.rinex_check import observation_times
from acquisd.hub.intake.rinex_lines import Lines
from acquisd.products.pipeline import Pipeline, PipelineState
from acquisd.products.settings import Settings
from acquisd.receivers.stream import StreamDecoder
from acquisd.storage.state import checkpoint
from acquisd.storage.state.spool import SpoolFolder
from tests.conversions import convbin, named, read_epochs
from tests.needs import program
from tests.receiver_names import (
    LABEL,
    mon_ver,
    novatel_version,
    receivers_in,
    rtcm_1033,
    sec_uniqid,
)
from tests.stations import epochs

UNKNOWN = ("", "", "")
OEM, OEM_NAME = ("B17", "NOV OEM729", "7.08"), novatel_version("B17", "OEM729-2.01", "7.08")
F9P, F9P_NAME = ("", "UBLOX F9P", "1.32"), mon_ver("F9P", "1.32")
F9T, F9T_NAME = ("", "UBLOX F9T", "2.20"), mon_ver("F9T", "2.20")
ALLOY, NETR9 = ("61", "TRIMBLE ALLOY", "6.1"), ("52", "TRIMBLE NETR9", "5.4")


def sent(protocol, first, end, each=b""):
    """From one minute after 22:30 to another, with `each` after every epoch."""
    return [data + each for data in epochs(hours=0.75, protocol=protocol)[2 * first : 2 * end]]


def both(first, end, each=b""):
    pairs = zip(sent("ubx", first, end), sent("rtcm3", first, end, each), strict=True)
    return [own + rtcm for own, rtcm in pairs]


def made(folder, pieces, *, restarts=False, **keys):
    """The files, and the codes of the remarks."""
    (folder / "s").mkdir(parents=True, exist_ok=True)
    settings = Settings("FKT", **{"products": ("rinex-hourly", "rinex-daily")} | keys)
    output, state, decoder = FolderOutput(folder, folder / "s"), PipelineState(), StreamDecoder()
    pipeline = Pipeline(settings, state, SpoolFolder(folder / "s"), output)
    for piece in pieces:
        pipeline.feed(decoder.feed(piece))
        if restarts:
            checkpoint.save(folder / "state", [state, decoder.rtcm3.state])
            state, decoder.rtcm3.state = checkpoint.load(folder / "state", list)
            decoder.reset_counts()
            pipeline = Pipeline(settings, state, SpoolFolder(folder / "s"), output)
    pipeline.feed(decoder.feed(b"", final=True), final=True)
    pipeline.finish()
    files = {path.name: path.read_bytes() for path in output.written}
    return files, [remark.code for remark in pipeline.remarks(state.last_ns)]


@cache
def cases():
    """Each stream, the first receiver, and the changes."""
    alloy, netr9, spelt = rtcm_1033(*ALLOY), rtcm_1033(*NETR9), rtcm_1033("9", "U-BLOX", "1.32 x")
    ubx, rtcm = (lambda *a: sent("ubx", *a)), (lambda *a: sent("rtcm3", *a))
    old = [F9P_NAME, *ubx(0, 5)]
    return {
        "first name": ([*ubx(0, 5), *ubx(8, 10), F9P_NAME, *ubx(10, 12)], F9P),
        "name after the last epoch": ([*ubx(0, 5), F9P_NAME], F9P),
        "same after a gap": ([*old, *ubx(8, 10), F9P_NAME, *ubx(10, 12)], F9P),
        "name first": ([*old, F9T_NAME, *ubx(8, 12)], F9P, ("22:38:00", *F9T)),
        "name late": ([*old, *ubx(8, 12), F9T_NAME, *ubx(12, 13)], F9P, ("22:38:00", *F9T)),
        "old one spoke last": (
            [*old, F9P_NAME, *ubx(8, 12), F9T_NAME, *ubx(12, 13)], F9P, ("22:38:00", *F9T)),
        "new one stumbles": (
            [*old, *ubx(10, 11), *ubx(12, 13), F9T_NAME, *ubx(13, 14)], F9P, ("22:40:00", *F9T)),
        "firmware": (
            [*old, mon_ver("F9P", "1.50"), *ubx(5, 9)], F9P, ("22:35:00", *F9P[:2], "1.50")),
        "number only": (
            [sec_uniqid("0A" * 5), *old, *ubx(8, 9), F9P_NAME, *ubx(9, 10), sec_uniqid("0B" * 5),
             *ubx(10, 11)], ("0A" * 5, *F9P[1:]), ("22:38:00", "0B" * 5, *F9P[1:])),
        "number before the model": (
            [*old, *ubx(8, 9), sec_uniqid("0B" * 5), *ubx(9, 10), F9T_NAME, *ubx(10, 11)],
            F9P, ("22:38:00", "0B" * 5, *F9T[1:])),
        "greeted and never observing": ([*old, OEM_NAME], F9P),
        "there and back": (
            [*old, *sent("novatel", 5, 7), OEM_NAME, *sent("novatel", 7, 9), *ubx(9, 12)],
            F9P, ("22:35:00", *OEM), ("22:39:00", *UNKNOWN)),
        "old one unnamed": (
            [*sent("sbf", 0, 5), F9P_NAME, *ubx(8, 12)], UNKNOWN, ("22:38:00", *F9P)),
        "to unnamed RTCM": ([*old, *rtcm(8, 14)], F9P, ("22:38:00", *UNKNOWN)),
        "from RTCM": ([*rtcm(0, 5, alloy), F9P_NAME, *ubx(8, 12)], ALLOY, ("22:38:00", *F9P)),
        "RTCM to RTCM": (
            [*rtcm(0, 5, alloy), netr9, *rtcm(8, 12, netr9)], ALLOY, ("22:38:00", *NETR9)),
        "RTCM without a gap": (
            [*rtcm(0, 5, alloy), netr9, *rtcm(5, 9)], ALLOY, ("22:35:00", *NETR9)),
        "1033 ceases": ([*rtcm(0, 5, alloy), *rtcm(8, 14)], ALLOY, ("22:38:00", *UNKNOWN)),
        "1033 goes on": ([*rtcm(0, 5, alloy), *rtcm(8, 14, alloy)], ALLOY),
        "both spell it differently": ([F9P_NAME, *both(0, 8, spelt)], ("9", *F9P[1:])),
        "own protocol comes and goes": (
            [*rtcm(0, 5, alloy), *both(5, 9, alloy), *rtcm(9, 16, alloy)], ALLOY),
        "both, then another": (
            [*both(0, 5, alloy), *sent("novatel", 8, 12)], ALLOY, ("22:38:00", *UNKNOWN)),
    }  # fmt: skip


@pytest.mark.parametrize("case", cases())
def test_each_epoch_stands_under_the_receiver_that_measured_it(tmp_path, case):
    pieces, first, *changes = cases()[case]
    files, remarks = made(tmp_path / "whole", [b"".join(pieces)])
    assert [receivers_in(each) for each in files.values()] == 2 * [[("22:30:00", *first), *changes]]
    assert ("receiver-swapped" in remarks) == bool(changes)
    assert made(tmp_path / "pieces", pieces)[0] == files


@pytest.mark.parametrize("case", ["number only", "RTCM to RTCM", "own protocol comes and goes"])
def test_restart_at_any_epoch_changes_nothing(tmp_path, case):
    pieces = cases()[case][0]
    assert made(tmp_path / "a", pieces, restarts=True) == made(tmp_path / "b", [b"".join(pieces)])


def test_swap_between_two_hours_is_an_event_only_in_the_day(tmp_path):
    pieces = [F9P_NAME, *sent("ubx", 25, 29), *sent("ubx", 31, 33), F9T_NAME, *sent("ubx", 33, 35)]
    old, new = ("22:55:00", *F9P), ("23:01:00", *F9T)
    assert list(map(receivers_in, made(tmp_path, pieces)[0].values())) == [[old], [new], [old, new]]


def test_name_that_comes_in_the_next_hour_reaches_the_day(tmp_path):
    pieces = [F9P_NAME, *sent("ubx", 25, 28), *sent("novatel", 29, 31), OEM_NAME]
    hour, _, day = map(receivers_in, made(tmp_path, pieces)[0].values())
    assert (hour[1], day[1]) == (("22:59:00", *UNKNOWN), ("22:59:00", *OEM))


@pytest.mark.parametrize(("case", "minute"), [("name late", 38), ("there and back", 35)])
def test_no_phase_runs_through_a_swap_although_the_lock_times_do(tmp_path, case, minute):
    for content in made(tmp_path, cases()[case][0])[0].values():
        lines = content.splitlines(keepends=True)
        event = b" " * 28 + b"4  1\n"
        plain = [b for a, b in zip([b"", *lines], lines, strict=False) if event not in (a, b)]
        slips = {
            (time.minute, time.second): {lli & 1 for k, (_, lli) in row.items() if k[1][0] == "L"}
            for time, row in read_epochs(b"".join(plain)).items()
        }
        assert (slips[minute, 0], slips[minute, 30]) == ({1}, {0})


@pytest.mark.parametrize("version", ["2.11", "3.05", "4.02"])
def test_other_programs_and_ours_read_every_epoch_around_the_event(tmp_path, version):
    products = ("rinex-hourly", "igs", "nav")
    pieces = [F9P_NAME, *sent("ubx", 0, 5), OEM_NAME, *sent("novatel", 5, 10)]
    keys = {"products": products, "rinex_version": version, "igs_name": "FKT000CHN"}
    files, _ = made(tmp_path, pieces, **keys)
    [name] = [name for name in files if name.endswith(".RNX")]
    compact = hatanaka.crx2rnx(gzip.decompress(named(files, ".crx")[0]))
    for content in (files[name], compact, hatanaka.crx2rnx(hatanaka.rnx2crx(files[name]))):
        assert receivers_in(content) == [("22:30:00", *F9P), ("22:35:00", *OEM)]
        assert len(list(observation_times(Lines(io.BytesIO(content)), may_withdraw=False))) == 20
        reader = ObservationReader()
        assert (len(reader.feed(content, final=True).observations), reader.remarks()) == (20, [])
    copy, _ = convbin(tmp_path / name, "rinex", "3.04", "-r", "rinex")
    assert sum(line[:3] == "> 2" for line in copy.read_text().splitlines()) == 20
    if version != "4.02":  # whose navigation files RTKLIB does not read
        command = [program("rnx2rtkp"), "-p", "0", tmp_path / name, *tmp_path.glob("*.25[np]")]
        lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
        assert sum(not line.startswith(b"%") for line in lines) == 20


def test_gtex_and_scintex_begin_with_the_old_receiver_and_tell_of_the_new(tmp_path):
    pieces = [F9P_NAME, *sent("ubx", 0, 15), OEM_NAME, *sent("novatel", 16, 45)]
    files, _ = made(tmp_path, pieces, products=("gtex", "scintex"), gtex_span="01H")
    told = []
    for name, content in files.items():
        [line] = [line for line in content.decode().splitlines() if line[60:] == LABEL]
        told.append((line[20:40].strip(), b"22:46:00 GPS" in content, b"B17, NOV" in content))
        (acquisd.read_gtex if name.endswith("_TEC") else acquisd.read_scintex)(tmp_path / name)
    assert sorted(told) == 2 * [(OEM[1], False, False)] + 2 * [(F9P[1], True, True)]


@pytest.mark.parametrize(("model", "warns"), [(F9P[1], True), (F9T[1], False)])
def test_configured_type_stays_and_is_warned_of_unless_it_is_the_new_one(tmp_path, model, warns):
    files, remarks = made(tmp_path, cases()["name first"][0], site=Site(receiver_type=model))
    assert [each[2] for each in receivers_in(named(files, "01H")[0])] == [model, model]
    assert ("configured-receiver-outdated" in remarks) == warns
