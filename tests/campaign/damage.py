"""Harm to working files, and files that a hub must not take."""

import random
import struct
from contextlib import suppress

PATTERNS = {
    "spool": ["state/**/*.spool"],
    "checkpoint": ["state/**/checkpoint.npz"],
    "any": ["state/**/*", "current/*"],
    "all": ["state/**/*", "current/*"],
    "catalogue": ["catalogue.sqlite*"],
}


def damage(data_dir, files, how, dice):
    """Returns the files that it chose."""
    chance = random.Random(dice)
    paths = sorted(p for pattern in PATTERNS[files] for p in data_dir.glob(pattern) if p.is_file())
    if paths and files not in ("all", "catalogue"):
        paths = [chance.choice(paths)]
    for path in paths:
        with suppress(FileNotFoundError):  # a running daemon may have been quicker
            _harm(path, how, chance)
    return paths


def _harm(path, how, chance):
    if how == "deleted":
        return path.unlink()
    if how == "unwritable":
        return path.chmod(0o444)
    path.chmod(0o644)
    with path.open("r+b") as file:
        content = bytearray(file.read())
        if how == "cut":
            return file.truncate(int(len(content) * chance.random()))
        for _ in range(5 if content else 0):
            content[chance.randrange(len(content))] ^= 1 << chance.randrange(8)
        file.seek(0)
        return file.write(bytes(len(content)) if how == "zeroed" else content)


def bad_file(kind, number, archived):
    """A name and a content. The instrument's number keeps the name apart from the station's own."""
    head = f"FKT_GPS{10 + number}"
    hours = [name for name in sorted(archived) if "_DOG_L01_01H_2025" in name]
    if kind == "foreign" and hours:
        marker = b"MARKER NAME"
        content = archived[hours[0]].replace(b"FKT".ljust(60) + marker, b"SAY".ljust(60) + marker)
        return head + hours[0].removeprefix("FKT_GPS01"), content
    if kind in ("foreign", "garbage"):
        return f"{head}_DOG_L01_01H_20250321000000.RNX", random.Random(number).randbytes(3000)
    year = kind.removeprefix("year ") if kind.startswith("year") else "2025"
    slots = 7 if kind == "partial" else 12
    values = [-900 if kind == "negative" else 20 + number] * slots + [999] * (12 - slots)
    content = struct.pack("<4s20s2fi12x12f", b"FKT", b"Fuke", 109.133, 19.526, slots, *values)
    return f"{head}_DDD_L21_01H_{year}0321000000.TEC", content
