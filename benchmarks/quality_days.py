"""Daily quality: its multipath beside gnssmultipath's, and its CPU beside that of TEC."""

import argparse
import compileall
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from meter import measure, peer_python

import acquisd

HERE = Path(__file__).resolve().parent
ACQUISD = [sys.executable, "-m", "acquisd"]
# Each station's day, and the start of its files' names
DAYS = {
    "BRUX": ("2020-001", "BRUX", "brdc"),
    "ALGO": ("2020-001", "ALGO", "brdc"),
    "ALIC": ("2020-001", "ALIC", "brdc"),
    "AREG": ("2020-001", "AREG", "brdc"),
    "BJFS": ("2020-001", "bjfs", "brdc"),
    "BELE": ("2024-010", "BELE", "BRDC"),
}


def files_of(shared: Path, station: str) -> list[Path]:
    day, *starts = DAYS[station]
    return [next((shared / "data/station-days" / day).glob(f"{start}*")) for start in starts]


def multipath(files: list[Path], python: Path, scratch: Path) -> None:
    run = subprocess.run([*ACQUISD, "quality", *files, "--json"], check=True, capture_output=True)
    (day,) = json.loads(run.stdout)
    result = scratch / "peer.json"
    peer = [python, HERE / "run_gnssmultipath.py", *files, day["systems"], result]
    subprocess.run(peer, check=True, capture_output=True)
    for name, peer_m in json.loads(result.read_text()).items():
        # In RINEX 2 its names lack the tracking mode.
        ours_m = next(s["multipath_m"] for n, s in day["signals"].items() if n.startswith(name))
        cells = f"{ours_m} | {peer_m:.4f} | " + (f"{ours_m / peer_m - 1:+.1%}" if ours_m else "")
        print(f"| {day['station']} | {name} | {cells} |", flush=True)


def cost(files: list[Path], repeats: int, scratch: Path) -> None:
    """The two run in turn, so that both meet the same load."""
    quality = [*ACQUISD, "quality", *files, "--json"]
    tec = [*ACQUISD, "convert", *files, "--products", "tec", "--out", scratch]
    runs = [(measure(quality), measure(tec)) for _ in range(repeats)]
    (our_s, our_mib), (tec_s, tec_mib) = map(min, zip(*runs, strict=True))
    cells = f"{our_s:.2f} | {tec_s:.2f} | {our_s / tec_s:.2f} | {our_mib:.0f} | {tec_mib:.0f}"
    print(f"| {files[0].name} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["multipath", "cost"])
    parser.add_argument("stations", nargs="+", choices=DAYS)
    parser.add_argument("--shared", type=Path, default=HERE.parents[1] / "shared")
    parser.add_argument("--environment", type=Path, default=HERE.parent / "build/gnssmultipath")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    # As an installation does; a checkout may have no bytecode.
    compileall.compile_dir(Path(acquisd.__file__).parent, quiet=1)
    days = [files_of(arguments.shared, station) for station in arguments.stations]
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.job == "multipath":
            python = peer_python(arguments.environment, HERE / "requirements-gnssmultipath.txt")
            print("| station | signal | ours, m | the peer's | difference |\n" + "|---" * 5 + "|")
            for files in days:
                multipath(files, python, Path(scratch))
        else:
            print("| day | CPU s | TEC's | ratio | MiB | TEC's |\n" + "|---" * 6 + "|")
            for files in days:
                cost(files, arguments.repeats, Path(scratch))


if __name__ == "__main__":
    main()
