"""What novatel-edie reads from NovAtel logs, and what it writes."""

import numpy as np
from novatel_edie import ENCODE_FORMAT, oem

from acquisd.gnss.observations import HALF_CYCLE
from acquisd.gnss.signals import SIGNAL_NAMES, satellite_name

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
    return [log.encode(FORMS[form]).message for log in logs(data, expand=False)]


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
