import os
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from dataclasses import replace
from datetime import datetime

import pytest

from acquisd.formats.names import ProductName
from acquisd.storage.archive import store as archive_module
from acquisd.storage.archive.catalogue import Catalogue, CatalogueError
from acquisd.storage.archive.store import Archive, Outcome
from tests.needs import program

NAMES = [ProductName("tec", "FKT", datetime(2025, 3, 21, hour)) for hour in range(3)]
SHA256_OF_ABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"  # FIPS 180


@pytest.fixture
def path(tmp_path):
    """The catalogue of an archive whose files have all been delivered."""
    with closing(Archive(tmp_path)) as archive:
        archive.catalogue.open_queue("node", ["tec"])
        for name in NAMES:
            archive.publish(name, [b"abc"])
            archive.catalogue.update_queue("node")
            archive.catalogue.mark_delivered("node", name)
    return tmp_path / "catalogue.sqlite"


def spoil_all_but_the_first_page(path):
    with path.open("r+b") as file:
        file.seek(4096)
        file.write(b"\xa5" * (path.stat().st_size - 4096))


@pytest.mark.parametrize("content", [None, b"", b"rubbish" * 99])
def test_lost_or_corrupt_catalogue_is_rebuilt_at_start(path, content):
    path.unlink() if content is None else path.write_bytes(content)
    with closing(Archive(path.parent)) as archive:
        archive.catalogue.open_queue("node", ["tec"])
        assert archive.catalogue.update_queue("node").waiting_files == 3
        assert archive.catalogue.find(NAMES[0]).sha256 == SHA256_OF_ABC
    kept = [p.read_bytes() for p in archive.aside_folder.glob("*") if p.suffix != ".txt"]
    assert kept == ([content] if content else [])


def test_interrupted_rebuild_goes_on_at_the_next_start(path, monkeypatch):
    path.unlink()
    with monkeypatch.context() as patch:
        patch.setattr(archive_module, "REBUILD_AT_START_S", -1)
        with closing(Archive(path.parent)) as archive:
            assert len(list(archive.catalogue.entries())) == 1
    with closing(Archive(path.parent)) as archive:
        assert len(list(archive.catalogue.entries())) == 3


def test_damage_while_running_is_mended_for_every_user_of_the_archive(path):
    with closing(Archive(path.parent)) as archive, closing(Archive(path.parent)) as other:
        archive.catalogue.open_queue("node", ["tec"])
        spoil_all_but_the_first_page(path)
        with pytest.raises(CatalogueError, match="rebuilds it"):
            archive.catalogue.database.check()
        assert archive.mend(60)
        assert other.publish(replace(NAMES[0], version=2), [b"new"]) is Outcome.NEW
        assert archive.catalogue.update_queue("node").waiting_files == 4
    assert len(list(archive.aside_folder.iterdir())) == 2  # once, with its reason


def test_later_schema_is_refused_and_left_alone(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    with pytest.raises(CatalogueError, match="newer acquisd"):
        Archive(path.parent)
    assert path.read_bytes() == before


def test_first_schema_is_upgraded_with_its_deliveries(path):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(
            """DROP TABLE rebuilding; DROP INDEX files_by_age;
            ALTER TABLE files DROP COLUMN removed; PRAGMA user_version = 1"""
        )
    with closing(Archive(path.parent)) as archive:
        assert archive.catalogue.update_queue("node").waiting_files == 0
        assert [(e.name, gone) for e, gone in archive.catalogue.entries()] == [
            (name, False) for name in NAMES
        ]


def test_second_opener_waits_for_a_file_that_is_being_written(archive):
    opener = threading.Thread(target=lambda: Archive(archive.folder.parent).close())

    def chunks():
        yield b"first"
        opener.start()
        opener.join(0.5)
        yield b" second"

    archive.publish(NAMES[0], chunks())
    opener.join()
    assert archive.path(NAMES[0]).read_bytes() == b"first second"


def test_latest_version_is_the_highest_digit_even_after_retention(archive):
    assert archive.latest_version(NAMES[0]) is None
    third, nav = replace(NAMES[0], version=3), ProductName("nav", "FKT", datetime(2025, 3, 21))
    for name in (third, NAMES[0], replace(NAMES[1], version=4), nav):
        archive.publish(name, [b"abc"])
    archive.remove([third])
    assert archive.latest_version(NAMES[0]).name == third
    assert archive.latest_version(nav).name == nav


@pytest.mark.parametrize("suffix", ["", "-wal"])
def test_folder_in_the_catalogues_place_is_set_aside(path, suffix):
    (blocked := path.with_name(path.name + suffix)).unlink(missing_ok=True)
    blocked.mkdir()
    with closing(Archive(path.parent)) as archive:
        assert archive.catalogue.find(NAMES[0]).sha256 == SHA256_OF_ABC
    assert any(kept.is_dir() for kept in archive.aside_folder.iterdir())


def test_catalogue_without_write_permission_is_set_aside_and_rebuilt(path):
    path.chmod(0o444)
    # Root may write anything, unless it gives up that right.
    prefix = [] if os.geteuid() else [program("setpriv"), "--bounding-set=-dac_override"]
    code = "import acquisd.storage.archive.store as s, sys; s.Archive(s.Path(sys.argv[1])).close()"
    subprocess.run([*prefix, sys.executable, "-c", code, path.parent], check=True)
    assert path.stat().st_mode & 0o200
    assert len(list(path.parent.glob("aside/*"))) == 2
    with closing(Catalogue(path)) as catalogue:
        assert len(list(catalogue.entries())) == 3
