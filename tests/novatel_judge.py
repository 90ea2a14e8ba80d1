"""What novatel-edie reads from NovAtel logs, and what it writes.

`python -m tests.novatel_judge FOLDER` compares our decoder with it on the compressed ranges there.
"""

import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
from novatel_edie import ENCODE_FORMAT, MalformedInputException, NoDefinitionException, oem

from acquisd.gnss.observations import HALF_CYCLE
from acquisd.gnss.signals import SIGNAL_NAMES, satellite_name
from acquisd.receivers.stream import StreamDecoder

FORMS = {"B": ENCODE_FORMAT.BINARY, "A": ENCODE_FORMAT.ASCII, "": ENCODE_FORMAT.ABBREV_ASCII}
# The manual's tracking status: each system's letter, what it adds to RINEX numbers, its signals
SYSTEMS = {
    0: ("G", 0, {0: "1C", 5: "2P", 9: "2W", 14: "5Q", 16: "1L", 17: "2S"}),
    1: ("R", 37, {0: "1C", 1: "2C", 5: "2P", 6: "3Q"}),
    2: ("S", 100, {0: "1C", 6: "5I"}),
    3: ("E", 0, {2: "1C", 6: "6B", 7: "6C", 12: "5Q", 17: "7Q", 20: "8Q"}),
    4: ("C", 0, {0: "2I", 1: "7I", 2: "6I", 4: "2I", 5: "7I", 6: "6I", 7: "1P", 9: "5P", 11: "7D"}),
    5: ("J", 192, {0: "1C", 14: "5Q", 16: "1L", 17: "2S", 24: "1E", 27: "6L", 28: "6S"}),
    6: ("I", 0, {0: "5A"}),
}
VALUES = ("code_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "lock_s", "half_cycle", "channel")


def logs(data, *, expand=True):
    """With `expand`, compressed ranges come as RANGE."""
    parser = oem.Parser()
    parser.decompress_range_cmp = expand
    data += b"[COM1]"  # only what follows an abbreviated log tells it that the log has ended
    for start in range(0, len(data), 4096):
        parser.write(data[start : start + 4096])
        yield from (log for log in parser if isinstance(log, oem.Message))


def rewritten(data, form):
    """Those that it can write: not all of a GPStation-6's."""
    written = []
    for log in logs(data, expand=False):
        with suppress(NoDefinitionException, MalformedInputException):
            written.append(log.encode(FORMS[form]).message)
    return written


def their_rows(data):
    """{(milliseconds, satellite, signal): VALUES}"""
    found = {}
    for log in logs(data):
        if log.name != "RANGE" or log.header.message_type.sibling_id % 2:
            continue
        time_ms = log.header.week * 604_800_000 + round(log.header.milliseconds)
        for row in log.to_dict()["obs"]:
            status = row["c_status"]
            letter, offset, signals = SYSTEMS.get(status >> 16 & 7, ("", 0, {}))
            if (signal := signals.get(status >> 21 & 31)) and row["sv_prn"] > offset:
                found[time_ms, f"{letter}{row['sv_prn'] - offset:02}", signal] = (
                    row["psr"] if status >> 12 & 1 else np.nan,
                    -row["adr"] if status >> 10 & 1 else np.nan,
                    *(row["dop"], row["C_No"], row["lock_time"], not status >> 11 & 1),
                    row["sv_freq"] - 7 if letter == "R" else 0,
                )
    return found


def our_rows(observations):
    names = [satellite_name(satellite) for satellite in observations.satellite.tolist()]
    signals = [SIGNAL_NAMES[signal][1:] for signal in observations.signal.tolist()]
    keys = zip((observations.row_times_ns() // 10**6).tolist(), names, signals, strict=True)
    columns = [getattr(observations, name) for name in VALUES[:5]]
    columns.append(observations.flags & HALF_CYCLE > 0)
    columns.append(np.where([name[0] == "R" for name in names], observations.channel, 0))
    return dict(zip(keys, np.column_stack(columns).tolist(), strict=True))


def differences(rows, others):
    """The greatest for each of VALUES. It is infinite where only one of them has a value."""
    assert rows
    assert rows.keys() == others.keys()
    these, those = (np.array([table[key] for key in rows], float) for table in (rows, others))
    apart = np.where(np.isnan(these) == np.isnan(those), np.nan_to_num(these - those), np.inf)
    return dict(zip(VALUES, np.abs(apart).max(axis=0).tolist(), strict=True))


# Half of the last digit that it prints, and the rounding of a float32
TOLERANCES = dict(zip(VALUES, (0.00051, 6e-7, 0.00075, 0.051, 0.001, 0, 0), strict=True))


def compared(data):
    """The number of observations, and the greatest `differences` between the two decoders.

    It adds the time gone by to a lock time that has stopped or is rounded down, and we do not. So
    each second is read afresh, and the time since it began is allowed for.
    """
    seconds = {}
    for log in logs(data, expand=False):
        if log.name.startswith("RANGECMP"):
            key = log.name, log.header.week, log.header.milliseconds // 1000
            seconds.setdefault(key, []).append(log)
    ours, theirs = {}, {}
    for (name, *_), alike in seconds.items():
        for form, encoding in FORMS.items():
            written = b"".join(log.encode(encoding).message for log in alike)
            read = our_rows(StreamDecoder().feed(written, final=True).observations)
            judged = their_rows(written)
            for key in read.keys() & judged.keys():
                if 0 < judged[key][4] - read[key][4] < key[0] % 1000 / 1000 + 0.001:
                    read[key][4] = judged[key][4]
            ours |= {(name, form, *key): row for key, row in read.items()}
            theirs |= {(name, form, *key): row for key, row in judged.items()}
    counts = Counter(name for name, form, *_ in ours if form == "B")
    return dict(counts), differences(ours, theirs)


def disagreements(apart):
    return {name: apart[name] for name in VALUES if not apart[name] <= TOLERANCES[name]}


if __name__ == "__main__":
    results = {path: compared(path.read_bytes()) for path in sorted(Path(sys.argv[1]).iterdir())}
    for path, (counts, apart) in results.items():
        print(path.name, counts, *(f"\n  {name}: {most:.2g}" for name, most in apart.items()))
    sys.exit(not results or any(disagreements(apart) for _, apart in results.values()))
