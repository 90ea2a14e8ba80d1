"""The receiver of `demo --keep-running`: some hours at once, and then a pace to watch.

Run as a process, with the link to make and those hours.
"""

import signal
import sys
from pathlib import Path

from acquisd.gnss.time import DAY_S, HOUR_NS
from simulators.firmware import FIRMWARES
from simulators.receiver import SimulatedReceiver
from simulators.scenario import Scenario
from simulators.stream import stream

SPEED = 60  # a new TEC value at each refresh of the page, and an hour's files each minute
_LENGTH_S = 1000 * DAY_S


def play(link: Path, rushed_hours: float) -> None:
    scenario = Scenario(duration_s=_LENGTH_S)
    paced_from_ns = scenario.start_ns + round(rushed_hours * HOUR_NS)
    items = ((max(time_ns, paced_from_ns), data) for time_ns, data in stream(scenario, "novatel"))
    # Leave by an exception, so that the link is removed.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with SimulatedReceiver(link, FIRMWARES["novatel"], 115_200) as device:
        device.play(items, SPEED)


if __name__ == "__main__":
    play(Path(sys.argv[1]), float(sys.argv[2]))
