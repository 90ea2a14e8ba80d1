import asyncio
import json
import os
import signal
import socket
import subprocess
import sys
import uuid

import pytest

from acquisd.errors import ConfigError
from acquisd.monitor.service import notify_alive, notify_ready, run_service

LOGGING = """
import structlog
from acquisd.monitor.service import configure_logging
configure_logging()
structlog.get_logger().warning("No data", station="富克")
"""


@pytest.fixture
def systemd(monkeypatch):
    """Stands in for systemd's end of the notification socket."""
    name = f"acquisd-test-{uuid.uuid4()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"\0{name}")
        listener.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
        yield listener


def test_systemd_hears_of_readiness_and_of_life_with_a_status_of_one_line(systemd):
    notify_ready()
    notify_alive("9 satellites\nSTOPPING=1")
    assert systemd.recv(999) == b"READY=1"
    assert systemd.recv(999) == b"WATCHDOG=1\nSTATUS=9 satellites STOPPING=1"


def test_systemd_that_stops_reading_does_not_block_the_daemon(systemd):
    for number in range(2000):
        notify_alive(str(number))
    assert systemd.recv(999) == b"WATCHDOG=1\nSTATUS=0"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_signal_stops_the_work_and_a_second_one_lets_it_tidy_up(systemd, number):
    steps = []

    async def work():
        try:
            signal.raise_signal(number)
            await asyncio.Event().wait()
        finally:
            signal.raise_signal(number)
            await asyncio.sleep(0.01)
            steps.append("tidied")

    run_service(work)
    assert steps == ["tidied"]
    assert systemd.recv(999) == b"STOPPING=1"


def test_error_inside_a_task_group_keeps_its_message_and_kind():
    async def fail():
        raise ConfigError("Mend it.")

    async def work():
        async with asyncio.TaskGroup() as group:
            group.create_task(fail())

    with pytest.raises(ConfigError, match="Mend it"):
        run_service(work)


def log_line(path, is_the_journal, program=LOGGING):
    with path.open("wb") as file:
        stat = path.stat()
        stream = f"{stat.st_dev}:{stat.st_ino if is_the_journal else 0}"
        environment = os.environ | {"JOURNAL_STREAM": stream}
        subprocess.run([sys.executable, "-c", program], stderr=file, env=environment)
    return path.read_text()


def test_journal_gets_json_with_a_priority(tmp_path):
    line = log_line(tmp_path / "log", is_the_journal=True)
    assert line[:3] == "<4>"
    assert json.loads(line[3:]) == {"event": "No data", "station": "富克", "level": "warning"}


def test_any_other_stream_gets_plain_lines_without_colour(tmp_path):
    line = log_line(tmp_path / "log", is_the_journal=False)
    assert "No data" in line and "station=富克" in line
    assert "{" not in line and "\x1b" not in line


DYING = """
import sys, threading
from acquisd.cli import main
sys.argv[1:] = ["check", "-c", {config!r}]
try:
    main()
except SystemExit:
    thread = threading.Thread(target=lambda: [][0])
    thread.start()
    thread.join()
1 / 0
"""


def test_every_line_of_a_fatal_error_or_a_traceback_has_the_priority_err(tmp_path):
    (config := tmp_path / "station.yaml").write_text("colour: red")
    text = log_line(tmp_path / "log", True, DYING.format(config=str(config)))
    assert all(each in text for each in ("colour", "data_dir", "IndexError", "ZeroDivisionError"))
    assert {line[:3] for line in text.splitlines()} == {"<3>"}  # syslog(3): LOG_ERR
