"""Imports acquisd once, and forks a daemon for each request, so that a restart costs no import.

A line of JSON comes in for each request, and one goes out.
"""

import gc
import importlib
import json
import os
import signal
import sys
import traceback
from pathlib import Path

from acquisd.cli import main
from tests.campaign.machine import wire_up

PRELOADED = ("cli.run", "cli.hub", "station.daemon", "hub.daemon", "monitor.routes")
# Waits that would only slow the run
TIMERS_S = {
    "tasks.LONGEST_DELAY_S": 1,
    "delivery.transports.folder.BASE_TIMEOUT_S": 1,
    "storage.retention.housekeeping.TURN_S": 0.5,
    "storage.retention.housekeeping.AGE_EVERY_S": 3,
    "station.health.disk_watch.LOOK_EVERY_S": 0.3,
    "station.link.connection.STALLED_S": float("inf"),  # a reconnection would lose what we send
}


def _become_daemon(command, folder):
    try:
        log = os.open(folder / "log", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(log, 1)
        os.dup2(log, 2)
        wire_up(folder)
        sys.argv = ["acquisd", command, "-c", str(folder / "config.yaml")]
        main()
    except SystemExit as stop:
        os._exit(stop.code or 0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def serve():
    for name in PRELOADED:
        importlib.import_module(f"acquisd.{name}")
    for place, value_s in TIMERS_S.items():
        name, _, timer = place.rpartition(".")
        module = importlib.import_module(f"acquisd.{name}")
        assert hasattr(module, timer), place
        setattr(module, timer, value_s)
    gc.freeze()
    children = set()
    try:
        for line in sys.stdin:
            match json.loads(line):
                case ["start", command, folder]:
                    if not (answer := os.fork()):
                        _become_daemon(command, Path(folder))
                    children.add(answer)
                case ["poll", pid]:
                    ended, status, usage = os.wait4(pid, os.WNOHANG)
                    children.discard(ended)
                    cpu_s = usage.ru_utime + usage.ru_stime
                    answer = [os.waitstatus_to_exitcode(status), cpu_s] if ended else None
            print(json.dumps(answer), flush=True)
    finally:
        for pid in children:
            os.kill(pid, signal.SIGKILL)


if __name__ == "__main__":
    serve()
