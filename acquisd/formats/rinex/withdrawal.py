"""The RINEX file that takes the place of one with a false time: its header, and no epochs."""

from acquisd.formats.rinex.header import record
from acquisd.formats.rinex.observation_writer import header_time

NOTICE = "WITHDRAWN: the earlier versions bear a false time."


def withdrawn_header(start_of_file: bytes, span_start_ns: int) -> bytes:
    lines = []
    for line in start_of_file.decode("ascii", "replace").splitlines(keepends=True):
        match line[60:].strip():
            case "PGM / RUN BY / DATE":
                lines += [line, record(NOTICE, "COMMENT")]
            case "TIME OF FIRST OBS":
                lines.append(record(header_time(span_start_ns), "TIME OF FIRST OBS"))
            case "TIME OF LAST OBS" | "INTERVAL":
                pass
            case "END OF HEADER":
                return "".join([*lines, line]).encode("ascii", "replace")
            case _:
                lines.append(line)
    return b""
