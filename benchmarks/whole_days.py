"""A day's TEC beside pygnss-tec, and a day at 1 Hz beside `convbin -ti 30`, as whole processes."""

import argparse
import compileall
import sys
import tempfile
from pathlib import Path

from convert_speed import CONVBIN_FORMATS, convbin, epochs_in
from meter import measure, peer_python
from streams import DAY, SOURCE, day_at_1_hz

import acquisd

HERE = Path(__file__).resolve().parent
CONVERT = [sys.executable, "-m", "acquisd", "convert", "--station", "BELE"]
PYGNSS_TEC = """
import sys, gnss_tec
assert len(gnss_tec.calc_tec_from_rinex(*sys.argv[1:]).collect())
"""

Command = list[str | Path]


def compare(
    job: str, ours: Command, peer: Command, out: Path, repeats: int, floor: Command | None = None
) -> None:
    """The programs run in turn, so that all meet the same load."""
    runs, floors_s = [], []
    for n in range(repeats):
        runs.append((measure([*ours, "--out", out / str(n)]), measure(peer)))
        print("Ours {:.2f} s, the peer {:.2f} s".format(*(s for s, _ in runs[-1])), file=sys.stderr)
        floors_s += [measure([*floor, "--out", out / f"floor-{n}"])[0]] if floor else []
    (our_s, our_mib), (peer_s, peer_mib) = map(min, zip(*runs, strict=True))
    values = [v for path in out.glob("0/*.TEC") for v in acquisd.read_tec(path).values_tecu]
    cpu = f"{our_s:.2f} | {peer_s:.2f} | {our_s / peer_s:.2f} | "
    cpu += f"{min(floors_s):.2f}" if floor else ""
    filled = sum(value is not None for value in values)
    print(f"| {job} | {cpu} | {our_mib:.0f} | {peer_mib:.0f} | {filled} |", flush=True)


def tec_day(shared: Path, environment: Path, out: Path, repeats: int) -> None:
    python = peer_python(environment, HERE / "requirements-pygnss-tec.txt")
    observations, orbits, biases = (next((shared / DAY).glob(p)) for p in (SOURCE, "BRDC*", "CAS*"))
    ours: Command = [*CONVERT, observations, orbits, "--products", "tec"]
    peer: Command = [python, "-c", PYGNSS_TEC, observations, orbits, biases]
    compare("TEC, beside pygnss-tec", ours, peer, out, repeats)


def fast_day(shared: Path, protocol: str, hours: int, out: Path, repeats: int) -> None:
    stream, thinned = out / "stream.bin", out / "thinned.bin"
    for path, step_s in ((stream, 1), (thinned, 30)):
        with path.open("wb") as file:
            file.writelines(day_at_1_hz(shared, protocol, hours, step_s))
    job = f"{hours} h of {protocol}, {stream.stat().st_size / 1e6:.0f} MB"
    peer: Command = [*convbin(stream, protocol), "-ti", "30", "-n", out / "convbin.nav"]
    convert: Command = [*CONVERT, "--date", "2024-01-10"]
    compare(job, [*convert, stream], peer, out, repeats, floor=[*convert, thinned])
    if (epochs := epochs_in([out / "convbin.obs"])) < 120 * hours - 1:
        sys.exit(f"convbin wrote only {epochs} epochs.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=["tec", *CONVBIN_FORMATS])
    parser.add_argument("--shared", type=Path, default=HERE.parents[1] / "shared")
    parser.add_argument("--environment", type=Path, default=HERE.parent / "build/pygnss-tec")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--hours", type=int, default=24, help="of the day at 1 Hz")
    arguments = parser.parse_args()
    # As an installation does; a checkout may have no bytecode.
    compileall.compile_dir(Path(acquisd.__file__).parent, quiet=1)
    print(
        "| job | our CPU s | the peer's | ratio | our floor | our MiB | the peer's | TEC values |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for job in arguments.jobs:
        with tempfile.TemporaryDirectory() as out:
            if job == "tec":
                tec_day(arguments.shared, arguments.environment, Path(out), arguments.repeats)
            else:
                fast_day(arguments.shared, job, arguments.hours, Path(out), arguments.repeats)


if __name__ == "__main__":
    main()
