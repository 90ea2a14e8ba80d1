"""RINEX observation text, laid out after the tables of the standard."""

from functools import cache

import hatanaka

from tests.needs import shared

POSITION_M = (-2148744.6531, 4426641.5827, 4044656.5218)
DAY = "data/station-days/2020-001"
BJFS, ORBITS = f"{DAY}/bjfs0010.20o", f"{DAY}/brdc0010.20n"
ABMF = f"{DAY}/ABMF00GLP_R_20200010000_01D_30S_MO.crx.gz"
DGAR = "data/station-days/2024-010/dgar0100.24o.gz"


def line(content, label):
    return f"{content:60}{label}\n"


def position(x_m, y_m, z_m):
    return line(f"{x_m:14.4f}{y_m:14.4f}{z_m:14.4f}", "APPROX POSITION XYZ")


def types(names, system=None):
    """Without a system, for version 2."""
    names = names.split()
    if system:
        return line(f"{system}{len(names):5} {' '.join(names)}", "SYS / # / OBS TYPES")
    return line(f"{len(names):6}" + "".join(f"{n:>6}" for n in names), "# / TYPES OF OBSERV")


def header(version, *lines, system="M", marker="TEST"):
    first = line(f"{version:9.2f}{'':11}{'OBSERVATION DATA':20}{system}", "RINEX VERSION / TYPE")
    return first + line(marker, "MARKER NAME") + "".join(lines) + line("", "END OF HEADER")


def cells(values):
    """Each is a number, None, or a number and its loss-of-lock indicator."""
    pairs = (value if isinstance(value, tuple) else (value, " ") for value in values)
    return "".join(" " * 16 if value is None else f"{value:14.3f}{lli} " for value, lli in pairs)


def epoch_3(second, flag=0, **satellites):
    text = f"> 2020 01 01 00 00{second:11.7f}  {flag}{len(satellites):3}\n"
    return text + "".join(f"{name}{cells(row)}".rstrip() + "\n" for name, row in satellites.items())


def epoch_2(second, flag=0, **satellites):
    text = f" 20  1  1  0  0{second:11.7f}  {flag}{len(satellites):3}{''.join(satellites)}\n"
    rows = (row[at : at + 5] for row in satellites.values() for at in range(0, len(row), 5))
    return text + "".join(cells(row).rstrip() + "\n" for row in rows)


@cache
def _real(name):
    content = hatanaka.decompress(shared(name).read_bytes())
    end = content.index(b"\n", content.index(b"END OF HEADER"))
    start = content[end : end + 10]  # a line end and the date, as each epoch begins
    return content[:end], [start + epoch for epoch in content[end:-1].split(start)[1:]]


def real_epochs(name, first, end):
    """A real day's header, and some of its epochs."""
    top, epochs = _real(name)
    return top + b"".join(epochs[first:end]) + b"\n"
