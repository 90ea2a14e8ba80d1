"""CPU time of converting each of NovAtel's range logs, as a multiple of RANGECMPB's."""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from streams import real_day

import acquisd
from acquisd.gnss.observations import Observations
from acquisd.gnss.signals import LIGHT_M_S, carrier_hz
from acquisd.gnss.time import SECOND_NS
from acquisd.heap import keep_freed_memory
from simulators.encoders.novatel_ranges import RangeLog

LOGS = ("RANGECMP", "RANGECMP2", "RANGECMP4", "RANGECMP5", "RANGE")
FORMS = ("B", "A", "")


def drifting(day: Observations, epochs: int, rate_hz: int) -> Observations:
    """A real epoch, carried on by its Dopplers, so that RANGECMP4 can give differences."""
    rows = day.take(np.zeros(epochs, np.int64))
    rows = replace(rows, time_ns=rows.time_ns + np.arange(epochs) * SECOND_NS // rate_hz)
    wavelength_m = LIGHT_M_S / carrier_hz(rows.signal, rows.channel)
    rate_m_s = rows.satellite % 17 * 70.1 - 560
    moved_m = rate_m_s * (rows.row_epochs() / rate_hz)
    return replace(
        rows,
        code_m=rows.code_m + moved_m,
        phase_cycles=rows.phase_cycles + moved_m / wavelength_m,
        doppler_hz=-rate_m_s / wavelength_m,
    )


def cpu_s(stream: Path, epochs: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        start_s = time.process_time()
        (path,) = acquisd.convert(
            [stream],
            out,
            station="BEL",
            rinex_version="3.05",
            interval_s=0,
            products=["rinex-daily"],
        )
        used_s = time.process_time() - start_s
        if (written := path.read_bytes().count(b"\n>")) != epochs:
            raise SystemExit(f"{stream.name} gave {written} of {epochs} epochs")
    return used_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--epochs", type=int, default=1500)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    keep_freed_memory()  # as the command does
    day = real_day(arguments.shared)
    print("| log | Hz | binary | ASCII | abbreviated |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        streams = {}
        for log, rate_hz in (*((log, 1) for log in LOGS), ("RANGECMP4", 10)):
            observations = drifting(day, arguments.epochs, rate_hz)
            for form in FORMS:
                path = streams[log, rate_hz, form] = Path(folder, f"{log}{form}-{rate_hz}.gps")
                path.write_bytes(b"".join(RangeLog(log + form).epochs(observations)))
        runs = [
            [cpu_s(path, arguments.epochs) for path in streams.values()]
            for _ in range(arguments.repeats)
        ]
    best_s = np.min(runs, axis=0).reshape(-1, len(FORMS))
    for (log, rate_hz, _), row in zip(list(streams)[:: len(FORMS)], best_s, strict=True):
        print(f"| {log} | {rate_hz} |", " | ".join(f"{s / best_s[0, 0]:.2f}" for s in row), "|")
    rows = len(observations.signal)
    print(f"\nRANGECMPB: {best_s[0, 0] / rows * 1e9:.0f} ns for each of {rows} observations")


if __name__ == "__main__":
    main()
