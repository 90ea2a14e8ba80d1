"""No file stops a hub, holds up another, or goes in as what it is not."""

import json
import os
import signal
import subprocess
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from acquisd.formats.names import parse_name
from acquisd.storage.archive.store import Archive
from tests import needs
from tests.hub.made_files import (
    empty_lines_packed,
    gtex,
    rinex,
    rinex_name,
    tec,
    tec_name,
    withdrawal,
)

START = datetime(2025, 3, 21)


def folder_hub(start_hub, incoming, name="centre", **settings):
    incoming.mkdir(exist_ok=True)
    source = {"url": incoming.as_uri(), "settle_time": 0, "give_up_time": 0}
    monitor = {"listen": f"127.0.0.1:{needs.free_port()}"}
    return start_hub(name, sources=[source], monitor=monitor, **settings)


def drop(incoming, files):
    for name, content in files.items():
        (incoming / ".part").write_bytes(content)
        (incoming / ".part").rename(incoming / name)


def wait_until_taken(hub, incoming):
    needs.wait_for(lambda: "Traceback" in hub.log() or not any(incoming.iterdir()), "the files")
    assert "Traceback" not in hub.log()


def status_of(hub):
    needs.wait_for(lambda: "Serving the status" in hub.log(), "the status server")
    url = f"http://{hub.settings['monitor']['listen']}/api/status"
    with build_opener(ProxyHandler({})).open(url) as response:
        return json.load(response)


def codes_of(hub):
    return {condition["code"] for condition in status_of(hub)["conditions"]}


def test_node_whose_archive_holds_the_calendars_ends_runs_and_verifies(start_hub, tmp_path):
    incoming, far = tmp_path / "incoming", tmp_path / "far"
    far.mkdir()
    # The release took these. Only a copy by hand can bring the year 1, which is no name.
    old = {tec_name(stamp): tec() for stamp in ("10000101000000", "99991231230000")}
    with closing(Archive(tmp_path / "node/data")) as archive:
        for name, content in old.items():
            archive.publish(parse_name(name), [content])
    (by_hand := archive.path(parse_name(min(old))).with_name(tec_name("00010101000000"))).touch()
    relay = {"name": "centre", "url": far.as_uri()}
    node = folder_hub(
        start_hub, incoming, "node", destinations=[relay], retention={"product_days": 30}
    )
    needs.wait_for(lambda: "Traceback" in node.log() or len(list(far.rglob("*.TEC"))) == 2, "relay")
    wild = {tec_name("99991231220000"): tec(1), by_hand.name: tec(2)}
    wild["FKT000CHN_R_99993650000_01D_MN.rnx.gz"] = empty_lines_packed(0)
    drop(incoming, wild | {tec_name(): tec()})
    wait_until_taken(node, incoming)
    needs.wait_for(lambda: list(far.rglob(tec_name())), "the good file's relay")
    assert node.set_aside().keys() == set(wild.values())
    needs.wait_for(lambda: codes_of(node) >= {"files-set-aside", "file-passed-over"}, "alarms")
    assert not codes_of(node) & {"step-failing", "upkeep-failing"}
    assert node.terminate() == 0
    command = [*needs.ACQUISD, "verify", "-c", tmp_path / "node/hub.yaml"]
    assert "Checked: 3." in subprocess.run(command, capture_output=True, text=True).stdout


def test_gzip_of_empty_lines_is_refused_at_a_limit_and_others_go_in(start_hub, tmp_path):
    hub = folder_hub(start_hub, incoming := tmp_path / "incoming")
    bomb = empty_lines_packed(millions=20)
    drop(incoming, {"ZZZZ00CHN_R_20250800000_01D_MN.rnx.gz": bomb, tec_name(): tec()})
    wait_until_taken(hub, incoming)
    assert hub.archived() == {tec_name(): tec()}
    assert f"unpacks to over {100 * len(bomb)} bytes" in hub.set_aside()[bomb]


def test_small_file_goes_in_while_the_check_of_a_large_one_stands_still(start_hub, tmp_path):
    hub = folder_hub(start_hub, incoming := tmp_path / "incoming")
    day = rinex(START, epochs=86_400, step_s=1, satellites=12)
    drop(incoming, {rinex_name(span="01D"): day})

    def checkers():
        assert not hub.archived(), "it was checked in the hub's own process"
        with suppress(FileNotFoundError, ProcessLookupError):  # of a thread that has ended
            lists = Path(f"/proc/{hub._process.pid}/task").glob("*/children")
            children = [int(pid) for path in lists for pid in path.read_text().split()]
            return [n for n in children if b"checker" in Path(f"/proc/{n}/cmdline").read_bytes()]
        return []

    (checker,) = needs.wait_for(checkers, "the check to begin")
    os.kill(checker, signal.SIGSTOP)
    try:
        drop(incoming, {tec_name(): tec(), "fkt_080a.25_TEC": gtex()})
        needs.wait_for(lambda: len(hub.archived()) >= 2, "the small files")
        assert status_of(hub)["files_since_start"]["malformed"] == 0
    finally:
        os.kill(checker, signal.SIGCONT)
    wait_until_taken(hub, incoming)
    assert hub.archived()[rinex_name(span="01D")] == day


def test_what_cannot_be_true_is_set_aside_and_what_is_only_rare_goes_in(start_hub, tmp_path):
    hub = folder_hub(start_hub, incoming := tmp_path / "incoming")
    bad = {
        rinex_name(): (rinex(START, marker="SAY"), "the content says 'SAY'"),
        tec_name("10000321000000"): (tec(1), "before GPS"),
        tec_name("20790321000000"): (tec(2), "in the future"),
        tec_name("20250321010000"): (tec(-900), "-900"),
        tec_name("20250321020000"): (tec(count=5), "partial"),
    }
    good = {
        tec_name("20070805000000"): tec(),
        rinex_name("20070805000000"): rinex(datetime(2007, 8, 5)),
        tec_name("20250321030000"): tec(180),
        tec_name("20250321040001"): tec(999),
        tec_name("20790321010000", version=2): tec(999),
        rinex_name("20790321010000", version=2): withdrawal(datetime(2079, 3, 21, 1)),
    }
    drop(incoming, good | {name: content for name, (content, _) in bad.items()})
    wait_until_taken(hub, incoming)
    assert hub.archived() == good
    for content, reason in bad.values():
        english, chinese = hub.set_aside()[content].splitlines()
        assert reason in english and "。" in chinese
    needs.wait_for(lambda: "files-set-aside" in codes_of(hub), "the alarm")


def test_overview_shows_only_the_newest_version_whatever_the_order(start_hub, tmp_path):
    hub = folder_hub(start_hub, incoming := tmp_path / "incoming")
    now = datetime.now(UTC)
    past, false = (f"{now + timedelta(hours=hours):%Y%m%d%H}0000" for hours in (-2, 10))
    for files in (
        {tec_name(past, version=2): tec(22), tec_name(false): tec(77)},
        {tec_name(past): tec(11), tec_name(false, version=2): tec(999)},
        {(last := tec_name("20250321000000")): tec(5)},
    ):
        drop(incoming, files)
        wait_until_taken(hub, incoming)

    def row():
        return next((s for s in status_of(hub)["stations"] if s["last_file"] == last), None)

    start_s = datetime.strptime(past, "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()
    for _ in ("running", "restarted"):
        shown = needs.wait_for(row, "the overview")
        assert (shown["tec_tecu"], shown["tec_unix_s"]) == (22, start_s + 55 * 60)
        hub.kill()
        hub.start()
