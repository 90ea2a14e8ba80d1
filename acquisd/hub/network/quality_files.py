"""Which archived files give each station's latest day: its daily RINEX, and orbits. It blocks."""

from collections.abc import Mapping
from datetime import timedelta
from typing import NamedTuple

from acquisd.formats.names import ProductName, instrument_label, parse_name
from acquisd.hub.intake.dates import latest_stamp
from acquisd.storage.archive.catalogue import Entry
from acquisd.storage.archive.store import Archive

# Of each product, only so many of the newest files are looked at. `igs` has hourly ones too.
_NEWEST = {"rinex-daily": 8, "nav": 8, "igs": 100}
# A Meridian name's stamp may be shifted from its day's start by up to this.
_EARLIER, _LATER = timedelta(hours=14), timedelta(hours=12)
_MOST_OWN, _MOST_BORROWED = 8, 3
_LARGEST_ORBITS_BYTES = 32 << 20


class DayFiles(NamedTuple):
    observations: Entry
    own_orbits: list[Entry]
    borrowed_orbits: list[Entry]  # other stations', for one that sends none

    def version(self) -> str:
        """It does not move with each further station's orbits, or no day would ever be done."""
        checksums = (each.sha256[:12] for each in [self.observations, *self.own_orbits])
        return " ".join([*checksums, str(len(self.borrowed_orbits))])


def last_daily_file_id(archive: Archive, after_id: int) -> tuple[int, bool]:
    """The catalogue's last id, and whether a file of a whole day has come after that one."""
    with archive.catalogue.database.transaction() as db:
        last_id = db.execute("SELECT max(id) FROM files").fetchone()[0] or 0
        query = "SELECT id FROM files WHERE id > ? AND (+product = 'nav' OR name GLOB '*_01D_*')"
        return last_id, bool(db.execute(f"{query} LIMIT 1", (after_id,)).fetchone())


def day_files(archive: Archive, igs_names: Mapping[str, str]) -> dict[str, DayFiles]:
    """By station, or by station and instrument where it has several."""
    owners = {name: code for code, name in igs_names.items()}
    observations: dict[str, list[Entry]] = {}
    orbits: dict[str, list[Entry]] = {}
    station: str | None = ""
    while station := _next_station(archive, station or ""):
        for entry in _newest(archive, station):
            name = entry.name
            code = owners.get(name.station + name.igs_suffix, name.station)
            if name.product == "rinex-daily" or name.form[-5:-3] == "O.":
                observations.setdefault(code, []).append(entry)
            elif name.product == "nav" or name.form.endswith("N.rnx"):
                orbits.setdefault(code, []).append(entry)
    # Mixed files first, and then the largest, which have the most satellites
    everyones = sorted(
        (each for entries in orbits.values() for each in entries),
        key=lambda each: (each.name.form in ("", "g"), each.name.form == "g", -each.size_bytes),
    )
    found, borrowed = {}, dict[object, list[Entry]]()
    for code, entries in observations.items():
        for label, entry in _latest_by_instrument(code, entries).items():
            name = entry.name
            if name.stamp not in borrowed:
                borrowed[name.stamp] = _of_its_day(name, everyones)[:_MOST_BORROWED]
            own = _of_its_day(name, orbits.get(code, []))[:_MOST_OWN]
            found[label] = DayFiles(entry, own, [] if own else borrowed[name.stamp])
    return found


def _next_station(archive: Archive, after: str) -> str | None:
    with archive.catalogue.database.transaction() as db:
        query = "SELECT min(station) FROM files WHERE station > ?"
        station: str | None = db.execute(query, (after,)).fetchone()[0]
        return station


def _newest(archive: Archive, station: str) -> list[Entry]:
    """A station at a time, along the index, so that files never wait for long."""
    query = """SELECT name, size_bytes, sha256 FROM (
        SELECT * FROM files WHERE station = ? AND product = ? AND stamp <= ?
        ORDER BY stamp DESC LIMIT ?)
        WHERE NOT removed AND (product = 'nav' OR name GLOB '*_01D_*')"""
    latest = latest_stamp().isoformat()
    with archive.catalogue.database.transaction() as db:
        rows = [
            row
            for product, count in _NEWEST.items()
            for row in db.execute(query, (station, product, latest, count))
        ]
    return [Entry(parse_name(name), size_bytes, sha256) for name, size_bytes, sha256 in rows]


def _latest_by_instrument(code: str, entries: list[Entry]) -> dict[str, Entry]:
    """A long name carries no instrument, so it counts only where there is just one."""
    entries = sorted(entries, key=lambda e: (e.name.stamp, e.name.is_meridian, e.name.version))
    latest = {each.name.instrument: each for each in entries if each.name.is_meridian}
    if len(latest) < 2:
        return {code: entries[-1]}
    return {instrument_label(code, number): entry for number, entry in latest.items()}


def _of_its_day(name: ProductName, orbits: list[Entry]) -> list[Entry]:
    return [
        each
        for each in orbits
        if -_EARLIER <= each.name.stamp - name.stamp <= _LATER
        and each.size_bytes <= _LARGEST_ORBITS_BYTES
    ]
