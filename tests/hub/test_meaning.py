"""Whose data, which dates, what values, and at what cost."""

import asyncio
import csv
import gzip
import hashlib
import json
import math
import threading
import time
from datetime import UTC, datetime, timedelta

import hatanaka
import pytest
from click.testing import CliRunner

from acquisd.cli.show import command as show
from acquisd.conditions.condition import Words
from acquisd.config.hub import HubConfig
from acquisd.delivery.messages import Head
from acquisd.formats.names import parse_name
from acquisd.hub.guard import Guard
from acquisd.hub.intake import checks, limits
from acquisd.hub.intake.admission import Admission
from acquisd.hub.intake.early_files import EarlyFiles
from acquisd.hub.intake.lanes import Lanes
from acquisd.hub.intake.storing import Intake
from acquisd.hub.intake.transfers import Chunk, Transfers
from acquisd.storage.archive.store import Archive
from tests import needs
from tests.delivery.sending import HOURLY, TEC, deliver, publish, to
from tests.hub import made_files as made
from tests.hub.made_files import gtex, rinex, rinex_name, scintex, tec, tec_name, withdrawal
from tests.rinex_texts import ABMF, line

START = datetime(2025, 3, 21)
GTEX, SCINTEX, DAY = "fkt_080a.25_TEC", "fkt_080a.25T", rinex_name(span="01D")
IGS = "BJFS00CHN_R_20250800000_01H_30S_MO.crx.gz"
COMPANION = TEC.replace(".TEC", ".JSON")


@pytest.fixture
def intake(archive):
    igs_names = {"FKT": "BJFS00CHN"}
    config = HubConfig(data_dir="data", sources=[{"url": "file:///in"}], igs_names=igs_names)
    return Intake(archive, Admission(config), lambda: None)


@pytest.fixture
def take(intake, tmp_path):
    def take(name, content):
        transfers, sha256 = Transfers(tmp_path / "transfers", intake), hashlib.sha256(content)
        head = Head(name=name, size_bytes=len(content), sha256=sha256.hexdigest())
        return transfers.finish(transfers.receive([Chunk("FKT", head, content)]))[0]

    return take


def packed(content):
    return gzip.compress(hatanaka.rnx2crx(content))


def companion(start=START, tecu=20.0, step_s=300):
    times = (start + timedelta(seconds=step_s * slot) for slot in range(12))
    slots = [{"time": time.isoformat(), "tecu": tecu, "sigma_tecu": None} for time in times]
    return json.dumps({"format": "acquisd-tec-quality", "station": "FKT", "slots": slots}).encode()


def weather(marker):
    return (
        line(f"{3.05:9.2f}{'':11}METEOROLOGICAL DATA", "RINEX VERSION / TYPE")
        + line(marker, "MARKER NAME")
        + line("     1    PR", "# / TYPES OF OBSERV")
        + line("", "END OF HEADER")
        + " 2025  3 21  0  0  0 1000.0\n"
    ).encode()


def event(content, label):
    return f">{'4':>31}  1\n{line(content, label)}".encode()


def ending_at(epochs, second):
    last = made.time_record(START.replace(hour=23, minute=59, second=second), "LAST")
    return rinex(START, last, epochs=epochs)


MARKERS = ["fkt", "FKT_", "FKT0", "FKT000CHN", "BJFS", "Fuke", "Hainan FKT", "SAN JUAN", "富克", ""]
SOUND = [
    *((HOURLY, rinex(START, marker=marker)) for marker in MARKERS),
    (HOURLY, rinex(START, place=(0, 0, 0))),
    (HOURLY, rinex(START) + event(f"{'':20}NEW", "REC # / TYPE / VERS")),
    (rinex_name("20250321080001"), rinex(START, epochs=120)),
    (rinex_name(version=2), withdrawal(START)),
    (DAY, ending_at(2880, 59)),
    (IGS, packed(rinex(START, marker="FKT"))),
    (TEC, tec(-1.5)),
    (TEC, tec(380)),
    (COMPANION.replace("032100", "032108"), companion()),
    (COMPANION.replace("L21", "L22").replace("2025", "2079"), companion(START.replace(2079), None)),
    (GTEX, gtex(tecu=600)),
    (SCINTEX, scintex(s4=1.4, tecu=-60)),
    ("fkt_0800.25m", weather("FKT")),
]
FALSE = [
    *((HOURLY, rinex(START, marker=m), "content says") for m in ("say", "ALGO CACS", "AIRA00JPN")),
    (HOURLY, rinex(START) + event("SAY", "MARKER NAME"), "content says"),
    (IGS, packed(rinex(START, marker="ALGO00CAN")), "content says"),
    (GTEX, gtex(marker="SAY"), "content says"),
    (SCINTEX, scintex(marker="SAY"), "content says"),
    ("fkt_0800.25m", weather("SAY"), "content says"),
    (HOURLY, rinex(START, place=(1, 2, 3)), "not on the ground"),
    (HOURLY, rinex(START, place=(math.nan,) * 3), "not on the ground"),
    (SCINTEX, scintex(place=(9e7, 0, 0)), "not on the ground"),
    (TEC, tec(900), "impossible"),
    (TEC, tec(math.nan), "make no sense"),
    (TEC, tec(latitude=200), "make no sense"),
    (TEC, tec(count=0), "partial"),
    (GTEX, gtex(tecu=-900), "impossible"),
    (GTEX, gtex(zenith=-400), "impossible"),
    (SCINTEX, scintex(s4=-3), "impossible"),
    (SCINTEX, scintex(tecu=-900), "impossible"),
    (COMPANION, companion(tecu=5000), "impossible"),
    (COMPANION, companion(step_s=0), "one hour"),
    (COMPANION, companion(START.replace(tzinfo=UTC)), "one hour"),
    (COMPANION, companion(START.replace(day=25)), "does not fit"),
    (GTEX, gtex(day=22), "does not fit"),
    (HOURLY, withdrawal(START), "no data"),
    (rinex_name(version=2), rinex(START, epochs=0), "no data"),
    (rinex_name(version=2), withdrawal(START.replace(2007)), "does not fit"),
    (tec_name("20790101000000"), tec(999), "future"),
    (DAY, ending_at(2879, 59), "cut short"),
    (DAY, ending_at(2879, 30), "cut short"),
    (HOURLY, rinex(START) + b"\n" * 500_000, "nearly all empty"),
    (GTEX, gtex() + b"\n" * 500_000, "nearly all empty"),
    (IGS, gzip.compress(hatanaka.rnx2crx(rinex(START)) + b"\n" * 5_000_000), "unpacks to over"),
]


def named(value):
    return value if isinstance(value, str) else ""


@pytest.mark.parametrize(("name", "content"), SOUND, ids=named)
def test_unusual_but_sound_file_goes_in(take, name, content):
    assert take(name, content)[:3] == ("stored", 0, None)


@pytest.mark.parametrize(("name", "content", "reason"), FALSE, ids=named)
def test_false_file_is_set_aside_with_its_reason(take, intake, name, content, reason):
    assert take(name, content).state == "refused"
    alarm = intake.aside.alarm()
    assert reason in alarm.reason.en and "。" in alarm.reason.zh


def test_real_igs_day_goes_in_under_its_own_name_only(take):
    path = needs.shared(ABMF)
    assert "content says" in str(take(path.name.replace("ABMF", "BRST"), path.read_bytes()).reason)
    assert take(path.name, path.read_bytes()).state == "stored"


def test_check_is_ended_at_its_limit_of_cpu_time_and_the_next_one_works(take, monkeypatch):
    # The search for the position's numbers is quadratic in this line.
    slow = line("9" * 300_000, "APPROX POSITION XYZ").encode()
    with monkeypatch.context() as patch:
        patch.setattr(limits, "cpu_s", lambda *_: 0.2)
        answer = take(SCINTEX, scintex().replace(b"FKT ", slow + b"FKT "))
    assert "over 0.2 s CPU" in str(answer.reason)
    assert take(SCINTEX, scintex()).state == "stored"


@pytest.mark.parametrize(("owner", "step"), [(checks, "decode_tec"), (Archive, "publish")])
def test_file_that_breaks_a_step_is_set_aside(take, intake, monkeypatch, owner, step):
    monkeypatch.setattr(owner, step, lambda *_: 1 / 0)
    assert take(TEC, tec()).state == "refused"
    assert "ZeroDivisionError" in str(intake.aside.alarm())


async def test_part_that_fails_is_named_and_tried_again():
    tries = iter([lambda: asyncio.sleep(1 / 0), lambda: asyncio.sleep(0)])
    guard = Guard(Words("healing", "补传"), lambda: next(tries)())
    await guard.run()
    assert next(tries, None) is None and "ZeroDivisionError" in str(guard.fault.condition)


def test_one_station_cannot_fill_the_lanes_nor_large_files_those_of_small_ones():
    lanes, is_freed = Lanes(), threading.Event()
    held = [lanes.submit("FKT", 1000, is_freed.wait) for _ in range(9)]
    held += [lanes.submit(f"S{n:02d}", 10**9, is_freed.wait) for n in range(9)]
    assert lanes.submit("S00", 1000, lambda: "done").result(60) == "done"
    is_freed.set()
    assert all(job.result(60) for job in held)


async def test_files_that_are_checked_apart_get_receipts_over_mqtt(archive, broker, start_hub):
    hub = start_hub(sources=[{"url": broker.url}])
    good = {GTEX: gtex(), HOURLY: rinex(START, epochs=3600, step_s=1, satellites=9)}
    publish(archive, good | {SCINTEX: scintex(s4=-3)})
    assert (await deliver(archive, to(broker.url))).refused_files == 1
    assert hub.archived() == good


def set_clock(monkeypatch, moment):
    monkeypatch.setattr(time, "time", lambda: moment.replace(tzinfo=UTC).timestamp())


def test_hub_without_a_clock_takes_good_files_and_still_not_2079(take, monkeypatch):
    set_clock(monkeypatch, datetime(1970, 1, 2))
    assert take(tec_name("20310101000000"), tec()).state == "stored"
    assert take(tec_name("20790101000000"), tec()).state == "refused"


@pytest.mark.parametrize("was_set", [True, False])
def test_early_file_goes_in_when_the_clock_is_set_but_not_when_its_date_comes_round(
    take, intake, monkeypatch, was_set
):
    name, early_files = tec_name("20300201000000"), EarlyFiles()
    set_clock(monkeypatch, datetime(2030, 1, 1))
    assert take(tec_name("20300101140000"), tec()).state == "stored"
    assert take(name, tec()).state == "refused"
    early_files.review(intake)
    set_clock(monkeypatch, datetime(2030, 2, 2))
    if not was_set:
        uptime_s = time.clock_gettime(time.CLOCK_BOOTTIME) + 32 * 86400
        monkeypatch.setattr(time, "clock_gettime", lambda _: uptime_s)
    early_files.review(intake)
    EarlyFiles().review(intake)  # as at a later start
    assert intake.archive.has(parse_name(name)) == (intake.aside.alarm() is None) == was_set


def test_show_names_a_withdrawal_and_lists_only_the_newest_versions(tmp_path):
    (path := tmp_path / rinex_name(version=2)).write_bytes(withdrawal(START))
    assert "withdrawn" in CliRunner().invoke(show, [str(path)]).stdout
    for hour, version, tecu in (0, 1, 11), (0, 2, 22), (1, 1, 77), (1, 2, 999):
        (tmp_path / tec_name(f"202503210{hour}0000", version=version)).write_bytes(tec(tecu))
    rows = csv.DictReader(CliRunner().invoke(show, [str(tmp_path)]).stdout.splitlines())
    assert [float(row["tec_tecu"]) for row in rows] == [22] * 12
