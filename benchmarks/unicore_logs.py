"""CPU time of converting an observation in each of Unicore's logs, as a multiple of RANGECMPB's."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from novatel_logs import cpu_s, drifting
from streams import real_day

from acquisd.heap import keep_freed_memory
from acquisd.receivers.stream import StreamDecoder
from simulators.encoders import unicore
from simulators.encoders.novatel_ranges import RangeLog

LOGS = ("OBSVM", "OBSVMCMP")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--epochs", type=int, default=1500)
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    keep_freed_memory()  # as the command does
    observations = drifting(real_day(arguments.shared), arguments.epochs, 1)
    streams = [list(RangeLog("RANGECMPB").epochs(observations))]
    streams += [unicore.epochs(observations, log, text) for log in LOGS for text in (False, True)]
    # The makes do not carry the same signals.
    rows = [StreamDecoder().feed(logs[0], final=True).observations.counts[0] for logs in streams]
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.gps") for number in range(len(streams))]
        for path, logs in zip(paths, streams, strict=True):
            path.write_bytes(b"".join(logs))
        runs = [[cpu_s(path, arguments.epochs) for path in paths] for _ in range(arguments.repeats)]
    rangecmp_s, *ours_s = np.min(runs, axis=0) / rows / arguments.epochs
    print("| log | binary | ASCII |\n|---|---|---|")
    for log, ratios in zip(LOGS, np.reshape(ours_s, (-1, 2)) / rangecmp_s, strict=True):
        print(f"| {log} | {ratios[0]:.2f} | {ratios[1]:.2f} |")
    print(f"\nRANGECMPB: {rangecmp_s * 1e9:.0f} ns for each observation")


if __name__ == "__main__":
    main()
