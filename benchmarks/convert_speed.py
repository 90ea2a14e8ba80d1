"""CPU time of `acquisd convert` beside convbin's, from a receiver's bytes to RINEX 3."""

import argparse
import compileall
import sys
import tempfile
from pathlib import Path

from meter import measure
from streams import endless, real_day, write

import acquisd

CONVBIN_FORMATS = {"ubx": "ubx", "novatel": "nov", "sbf": "sbf", "rtcm3": "rtcm3"}
MEGABYTE = 1_000_000


def ours(stream: Path) -> list[str | Path]:
    options = "--rinex-version 3.05 --interval 0 --products rinex-daily --date 2024-01-10"
    out = stream.with_name("ours")
    return [sys.executable, "-m", "acquisd", "convert", stream, "--out", out, *options.split()]


def convbin(stream: Path, protocol: str) -> list[str | Path]:
    # With Doppler, signal strength and every band, as in ours
    options = f"-r {CONVBIN_FORMATS[protocol]} -v 3.04 -od -os -f 5 -tr 2024/01/10 0:0:0"
    return ["convbin", *options.split(), "-o", stream.with_name("convbin.obs"), stream]


def epochs_in(paths: list[Path]) -> int:
    return sum(path.read_bytes().count(b"\n>") for path in paths)


def compare(stream: Path, protocol: str, repeats: int) -> str:
    runs = [(measure(ours(stream)), measure(convbin(stream, protocol))) for _ in range(repeats)]
    (our_s, our_mib), (peer_s, _) = map(min, zip(*runs, strict=True))
    written = list(stream.with_name("ours").iterdir())
    epochs = epochs_in(written), epochs_in([stream.with_name("convbin.obs")])
    for path in written:
        path.unlink()
    size_mb = stream.stat().st_size / MEGABYTE
    cells = f"{size_mb:.0f} | {epochs[0]}, {epochs[1]} | {our_s:.2f} | {peer_s:.2f}"
    return f"| {protocol} | {cells} | {our_s / peer_s:.2f} | {our_mib:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("protocols", nargs="*", default=list(CONVBIN_FORMATS))
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--megabytes", type=int, nargs="+", default=[20, 200])
    arguments = parser.parse_args()
    # As an installation does; a checkout may have no bytecode.
    compileall.compile_dir(Path(acquisd.__file__).parent, quiet=1)
    day = real_day(arguments.shared)
    print("| protocol | MB | epochs: ours, convbin's | our CPU s | convbin's | ratio | our MiB |")
    print("|---|---|---|---|---|---|---|")
    for protocol in arguments.protocols:
        for megabytes in arguments.megabytes:
            with tempfile.TemporaryDirectory() as folder:
                stream = Path(folder, "stream.bin")
                write(stream, endless(day, protocol), megabytes * MEGABYTE)
                print(compare(stream, protocol, 3 if megabytes < 100 else 1), flush=True)


if __name__ == "__main__":
    main()
