import sqlite3
from contextlib import closing
from datetime import datetime

import pytest

from acquisd.formats.names import ProductName
from acquisd.storage.archive.catalogue import Catalogue, CatalogueError, Entry


@pytest.fixture
def path(tmp_path):
    return tmp_path / "catalogue.sqlite"


@pytest.fixture
def catalogue(path):
    with closing(Catalogue(path)) as catalogue:
        yield catalogue


def add(catalogue, hour, product="tec"):
    name = ProductName(product, "FKT", datetime(2025, 3, 21, hour))
    catalogue.add(Entry(name, 96, "0" * 64))
    return name


def drain(catalogue, destination):
    catalogue.update_queue(destination)
    names = []
    while entry := catalogue.next_waiting(destination):
        names.append(entry.name)
        catalogue.mark_delivered(destination, entry.name)
    return names


def test_each_destination_gets_every_file_newest_first(catalogue):
    five, nine, two = (add(catalogue, hour) for hour in (5, 9, 2))
    for destination in ("node", "copy"):
        catalogue.open_queue(destination, ["tec"])
        assert drain(catalogue, destination) == [nine, five, two]


def test_change_of_products_applies_to_old_files_and_repeats_none(catalogue):
    catalogue.open_queue("node", ["tec", "rinex-daily"])
    add(catalogue, 0)
    drain(catalogue, "node")
    hourly = add(catalogue, 0, "rinex-hourly")
    add(catalogue, 0, "rinex-daily")
    catalogue.update_queue("node")
    catalogue.open_queue("node", ["tec", "rinex-hourly"])
    assert drain(catalogue, "node") == [hourly]


def test_refused_file_waits_for_the_next_start(catalogue):
    name = add(catalogue, 0)
    catalogue.open_queue("node", ["tec"])
    catalogue.update_queue("node")
    catalogue.mark_refused("node", name, "no")
    assert drain(catalogue, "node") == []
    catalogue.open_queue("node", ["tec"])
    assert drain(catalogue, "node") == [name]


def test_file_added_through_another_connection_is_queued(catalogue, path):
    catalogue.open_queue("node", ["tec"])
    with closing(Catalogue(path)) as other:
        name = add(other, 0)
    assert drain(catalogue, "node") == [name]


def test_newer_schema_is_refused(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(CatalogueError, match="A newer acquisd wrote it"):
        Catalogue(path)


def test_damaged_catalogue_is_named(path):
    path.write_bytes(b"rubbish" * 100)
    with pytest.raises(CatalogueError, match=r"catalogue\.sqlite cannot be used"):
        Catalogue(path)
