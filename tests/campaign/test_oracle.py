"""The oracle passes a good result, and names each small change to it."""

import copy
import re
import struct
import subprocess
import sys
from collections import Counter

import pytest

import acquisd
from tests import needs
from tests.campaign import oracle
from tests.campaign.evidence import SBF_MODEL, Evidence
from tests.campaign.plan import FIRST_MIDNIGHT, HOUR, plan
from tests.campaign.runner import Run
from tests.campaign.stream import Receiver

RINEX = "FKT_GPS01_DOG_L01_01H_20250321230000.RNX"
DAILY = "FKT_GPS01_DOG_L01_01D_20250321000000.RNX"
TEC = "FKT_GPS01_DDD_L21_01H_20250321230000.TEC"
NAVIGATION = "fkt_0800.25n"
# What a false date in the hour from 08:00 leaves
FALSE_RINEX = "FKT_GPS01_DOG_L01_01H_20250322080000.RNX"
FALSE_TEC = "FKT_GPS01_DDD_L21_01H_20250322080000.TEC"
FALSE_NAVIGATION = "fkt_0810.25n"


def converted(epochs, folder):
    (folder / "stream").write_bytes(b"".join(epoch.data for epoch in epochs))
    paths = acquisd.convert(folder / "stream", folder / "out", station="FKT")
    return {path.name: path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    receiver = Receiver(FIRST_MIDNIGHT - 2 * HOUR, "novatel")
    epochs = [receiver.next_epoch() for _ in range(2 * HOUR + 10)]
    files = converted(epochs, tmp_path_factory.mktemp("true"))
    journal = b"".join(epoch.data for epoch in epochs)
    good = Evidence(epochs, epochs, journal, files, dict(files), dict(files))
    receiver.misdate(8 * HOUR - 10, other_sky=True)
    false_epochs = [receiver.next_epoch() for _ in range(HOUR)]
    return good, converted(false_epochs, tmp_path_factory.mktemp("false"))


@pytest.fixture
def good(results):
    return Evidence(**{key: copy.copy(value) for key, value in vars(results[0]).items()})


@pytest.fixture
def false_files(results):
    return results[1]


def kinds(evidence):
    return {finding.kind for finding in oracle.judge(evidence)}


def reissued(name):
    return name.replace("_L01_", "_L02_").replace("_L21_", "_L22_")


def companion(name):
    return name.replace(".TEC", ".JSON")


def without_last_epoch(rinex):
    return rinex[: rinex.rindex(b" 25  3 21")]


def with_last_digit_of(cell):
    """A centimetre, or a hundredth of a cycle."""

    def change(rinex):
        at = rinex.index(b"\n", rinex.index(b"\n 25  3 21") + 1) + 16 * cell + 13
        return rinex[:at] + bytes([rinex[at] ^ 1]) + rinex[at + 1 :]

    return change


def with_tecu(tecu):
    return lambda tec: tec[:-4] + struct.pack("<f", tecu)


def withdrawn(rinex):
    head = rinex[: rinex.index(b"\n", rinex.index(b"END OF HEADER")) + 1]
    return head.replace(b"\n", b"\n" + b"WITHDRAWN: false time".ljust(60) + b"COMMENT\n", 1)


def with_sbf_model(rinex):
    return re.sub(rb".{60}(?=REC #)", SBF_MODEL.encode().center(60), rinex)


def test_good_result_has_no_findings(good):
    assert oracle.judge(good) == []


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [
        (RINEX, without_last_epoch, {"short"}),
        (DAILY, without_last_epoch, {"short"}),
        (RINEX, with_last_digit_of(0), {"false-epochs", "short"}),
        (DAILY, with_last_digit_of(1), {"false-epochs", "short"}),
        (
            RINEX,
            lambda rinex: rinex + rinex[len(without_last_epoch(rinex)) :],
            {"misplaced-epochs"},
        ),
        (RINEX, lambda rinex: rinex[:-400], {"unreadable", "missing"}),
        (RINEX, withdrawn, {"missing", "withdrawn-untold"}),
        (RINEX, with_sbf_model, {"old-receiver-named"}),
        (TEC, with_tecu(30), {"false-tec"}),
        (TEC, with_tecu(float("nan")), {"false-tec"}),
        (TEC, with_tecu(999), set()),
    ],
)
def test_wrong_content_is_found(good, name, change, expected):
    for files in (good.centre, good.station, good.first_seen):
        files[name] = change(files[name])
    assert kinds(good) == expected


@pytest.mark.parametrize("name", [RINEX, DAILY, TEC, companion(TEC)])
def test_file_that_is_not_at_the_centre_is_found(good, name):
    del good.centre[name]
    assert kinds(good) == {"missing"}


def test_only_the_newest_version_counts_but_none_may_hold_less(good):
    whole = good.centre[RINEX]
    good.centre[reissued(RINEX)] = without_last_epoch(whole)
    assert kinds(good) == {"short", "newer-holds-less"}
    good.centre[RINEX.replace("_L01_", "_L03_")] = whole
    assert kinds(good) == {"newer-holds-less"}


def test_epoch_is_due_only_if_it_is_whole_in_the_journal(good):
    last = good.epochs[2 * HOUR - 1]
    good.journal = good.journal.replace(last.frame, last.frame[:-1])
    for name in (RINEX, DAILY):
        good.centre[reissued(name)] = without_last_epoch(good.centre.pop(name))
    assert kinds(good) == {"journal-lost"}
    good.synced.remove(last)
    assert kinds(good) == set()


def test_false_files_must_be_withdrawn_or_named(good, false_files):
    for name in (FALSE_RINEX, FALSE_TEC, companion(FALSE_TEC), FALSE_NAVIGATION):
        good.centre[name] = false_files[name]
    del good.first_seen[FALSE_NAVIGATION]
    assert kinds(good) == {"false-epochs", "false-tec", "false-and-unnamed"}
    good.centre[reissued(FALSE_RINEX)] = withdrawn(false_files[FALSE_RINEX])
    good.centre[reissued(FALSE_TEC)] = false_files[FALSE_TEC][:48] + struct.pack("<f", 999) * 12
    good.centre[reissued(companion(FALSE_TEC))] = false_files[companion(FALSE_TEC)]
    assert kinds(good) == {"withdrawn-untold", "false-and-unnamed"}
    good.conditions += [{"code": "time-taken-back"}, {"code": "any", "text": FALSE_NAVIGATION}]
    assert kinds(good) == set()


def test_nothing_but_999_is_found(good):
    for name in [name for name in good.centre if name.endswith(".TEC")]:
        good.centre[name] = good.centre[name][:48] + struct.pack("<f", 999) * 12
        del good.first_seen[name]
    assert kinds(good) == {"little-tec"}


def test_stamp_must_follow_a_shift_that_was_set(good):
    good.centre[RINEX.replace("20250321230000", "20250322070000")] = good.centre.pop(RINEX)
    assert kinds(good) == {"misnamed"}
    good.shifts_hours.add(8)
    assert kinds(good) == set()


@pytest.mark.parametrize("place", ["station", "centre"])
def test_published_file_that_changes_is_found(good, place):
    getattr(good, place)[DAILY] = good.centre[DAILY].replace(b"acquisd", b"another")
    assert kinds(good) == {"changed"}


@pytest.mark.parametrize(("days", "expected"), [(None, {"deleted"}), (2, {"deleted"}), (1, set())])
def test_only_true_days_may_age_a_file_away(good, days, expected):
    del good.station[NAVIGATION]
    good.product_days = days
    assert kinds(good) == expected


def test_bad_file_in_the_archive_is_found(good):
    good.bad_files["bad"] = good.centre["bad"] = b"bad"
    assert kinds(good) == {"bad-file-archived"}


def test_unrelated_condition_tells_of_no_fault():
    status = {
        "conditions": [
            {"code": "clocks-disagree", "values": {}},
            {"code": "folder-silent", "values": {"destination": "centre"}},
        ],
        "destinations": [{"name": "share", "waiting_files": 1}],
    }
    assert not [fault for fault in oracle.ALARMS if oracle.tells_of(fault, status)]
    status["conditions"][1]["values"]["destination"] = "share"
    assert [fault for fault in oracle.ALARMS if oracle.tells_of(fault, status)] == ["hanging share"]


def test_oracle_imports_nothing_of_the_product():
    script = "import sys, tests.campaign.oracle; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], cwd=needs.PROJECT, text=True)
    assert "tests.campaign.evidence" in modules.split()
    assert not re.search(r"\b(acquisd|simulators)\b", modules)


def test_plans_repeat_and_use_every_step():
    assert plan(7) == plan(7) != plan(8)
    uses = Counter(step.action for seed in range(1, 201) for step in plan(seed))
    actions = {name for name in vars(Run) if not name.startswith("_")} - {"carry_out"}
    assert uses.keys() == actions and min(uses.values()) >= 50
