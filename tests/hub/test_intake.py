"""The checks, and the two ways to them: chunks and a folder."""

import errno
import hashlib
import os

import pytest

from acquisd.config.hub import HubConfig
from acquisd.config.links import Source
from acquisd.delivery.messages import Head
from acquisd.errors import FormatError
from acquisd.formats.names import parse_name
from acquisd.hub.intake import aside, folder_source
from acquisd.hub.intake.admission import Admission
from acquisd.hub.intake.folder_source import FolderSource
from acquisd.hub.intake.storing import Intake
from acquisd.hub.intake.transfers import Answer, Arrival, Chunk, Transfers
from acquisd.storage import durable
from tests.delivery.sending import HOURLY, NAV, TEC, contents


@pytest.fixture
def intake(archive):
    config = HubConfig(data_dir="data", sources=[{"url": "file:///in"}], stations=["FKT", "SAY"])
    return Intake(archive, Admission(config), lambda: None)


@pytest.fixture
def transfers(intake, tmp_path):
    return Transfers(tmp_path / "transfers", intake)


@pytest.fixture
def incoming(tmp_path):
    (tmp_path / "incoming").mkdir()
    return tmp_path / "incoming"


def watch(incoming, intake, **settings):
    source = Source(url=incoming.as_uri(), settle_time=0, **settings)
    return FolderSource(source, intake, incoming.parent / "transfers/copy")


def take(transfers, *chunk):
    (answer,) = transfers.receive([Chunk(*chunk)])
    return transfers.finish([answer])[0] if isinstance(answer, Arrival) else answer


def head(name, content, offset=0):
    sha256 = hashlib.sha256(content).hexdigest()
    return Head(name=name, size_bytes=len(content), sha256=sha256, offset=offset)


@pytest.mark.parametrize(
    ("name", "product", "part", "reason"),
    [
        ("report.pdf", TEC, slice(None), "not a product's name"),
        (TEC.replace("0321", "0231"), TEC, slice(None), "date that does not exist"),
        (TEC.replace("FKT", "SAY"), TEC, slice(None), "the content says 'FKT'"),
        (TEC.replace("FKT", "WHU"), TEC, slice(None), "does not take station WHU"),
        (TEC, TEC, slice(95), "this has 95"),
        (TEC, HOURLY, slice(None), "has 96 bytes"),
        (HOURLY, HOURLY, slice(0), "not RINEX"),
        (HOURLY, HOURLY, slice(-1), "cut short"),
        (HOURLY, NAV, slice(None), "header says 'N'"),
        (HOURLY.replace("0321", "0323"), HOURLY, slice(None), "does not fit"),
        (NAV, NAV, slice(-100), "cut short"),
        ("fkt_0900.25n", NAV, slice(None), "does not fit"),
    ],
)
def test_file_that_is_not_what_its_name_says_is_found_out(
    intake, real_products, tmp_path, name, product, part, reason
):
    (tmp_path / "file").write_bytes(real_products[product][part])
    with pytest.raises(FormatError, match=reason):
        intake.check(name, tmp_path / "file")


def test_name_in_beijing_time_and_dos_line_ends_are_accepted(intake, real_products, tmp_path):
    (tmp_path / "file").write_bytes(real_products[HOURLY].replace(b"\n", b"\r\n"))
    assert intake.check(HOURLY.replace("032100", "032108"), tmp_path / "file").stamp.hour == 8


def test_transfer_resumes_after_a_restart_and_ignores_chunks_out_of_turn(
    transfers, intake, real_products, tmp_path
):
    tec = real_products[TEC]
    assert take(transfers, "FKT", head(TEC, tec), tec[:40]) == Answer("send", 40)
    restarted = Transfers(tmp_path / "transfers", intake)
    for offset, data in [(0, b""), (0, tec[:40]), (80, tec[80:])]:
        assert take(restarted, "FKT", head(TEC, tec, offset), data) == Answer("send", 40)
    assert take(restarted, "FKT", head(TEC, tec, 40), tec[40:]) == Answer("stored")
    assert intake.archive.path(parse_name(TEC)).read_bytes() == tec
    assert contents(tmp_path / "transfers/FKT") == {}


def test_wrong_checksum_archives_nothing_and_the_file_can_come_again(
    transfers, archive, real_products
):
    tec = real_products[TEC]
    assert take(transfers, "FKT", head(TEC, tec), tec[::-1]).state == "failed"
    assert not archive.has(parse_name(TEC))
    assert take(transfers, "FKT", head(TEC, tec), tec).state == "stored"


def test_lost_receipt_is_given_again_for_the_offer_alone(transfers, real_products):
    tec = real_products[TEC]
    take(transfers, "FKT", head(TEC, tec), tec)
    assert take(transfers, "FKT", head(TEC, tec), b"") == Answer("stored")


def test_bad_name_or_size_is_refused_before_anything_is_written(transfers, tmp_path):
    huge = Head(name=HOURLY, size_bytes=2**30 + 1, sha256="0" * 64)
    assert take(transfers, "FKT", head(f"../{TEC}", b"x"), b"x").state == "refused"
    assert take(transfers, "FKT", huge, b"x").state == "refused"
    assert not (tmp_path / "transfers").exists()


def test_only_abandoned_transfers_expire(transfers, tmp_path):
    take(transfers, "FKT", head(TEC, b"old one"), b"old")
    os.utime(next((tmp_path / "transfers/FKT").iterdir()), (0, 0))
    take(transfers, "FKT", head(HOURLY, b"new one"), b"new")
    transfers.expire()
    assert list(contents(tmp_path / "transfers/FKT").values()) == [b"new"]


def test_stalled_upload_is_left_to_finish(intake, incoming, real_products):
    source = watch(incoming, intake)
    (incoming / f"{TEC}.part").write_bytes(real_products[TEC])
    (incoming / HOURLY).write_bytes(real_products[HOURLY][:5000])
    source.scan()
    source.scan()
    assert intake.counts.total() == 0
    (incoming / HOURLY).write_bytes(real_products[HOURLY])
    source.scan()
    assert intake.archive.path(parse_name(HOURLY)).read_bytes() == real_products[HOURLY]
    assert list(contents(incoming)) == [f"{TEC}.part"]


def test_file_stays_in_the_folder_while_the_disk_is_full(
    intake, incoming, real_products, monkeypatch
):
    def fill_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(folder_source, "RETRY_S", 0)
    source = watch(incoming, intake)
    (incoming / TEC).write_bytes(real_products[TEC])
    with monkeypatch.context() as patch:
        patch.setattr(durable, "append", fill_disk)
        assert "No space left" in str(source.scan())
    assert source.scan() is None
    assert intake.archive.path(parse_name(TEC)).read_bytes() == real_products[TEC]


def test_sender_cannot_pile_up_unfinished_transfers(transfers, tmp_path):
    take(transfers, "SAY", head(TEC, b"another's"), b"an")
    for number in range(20):
        take(transfers, "FKT", head(TEC, b"file %d" % number), b"fi")
    assert len(contents(tmp_path / "transfers/FKT")) == 4
    assert len(contents(tmp_path / "transfers/SAY")) == 1


def test_file_that_is_open_for_writing_is_left_though_it_looks_whole(
    intake, incoming, real_products
):
    source = watch(incoming, intake)
    whole = real_products[HOURLY]
    with (incoming / HOURLY).open("wb", buffering=0) as upload:
        upload.write(whole)
        source.scan()
        source.scan()
        assert intake.counts.total() == 0
        upload.write(b"\n")
    source.scan()
    assert intake.archive.path(parse_name(HOURLY)).read_bytes() == whole + b"\n"


@pytest.mark.parametrize("kind", ["link", "pipe", "folder"])
@pytest.mark.parametrize("is_swapped_in", [False, True])
def test_only_plain_files_are_read_even_if_swapped_at_the_last_moment(
    intake, incoming, real_products, tmp_path, monkeypatch, kind, is_swapped_in
):
    private, path = tmp_path / "private", incoming / TEC
    private.write_bytes(real_products[TEC])

    def plant(*_):
        path.unlink(missing_ok=True)
        makers = {"link": lambda p: p.symlink_to(private), "pipe": os.mkfifo, "folder": os.mkdir}
        makers[kind](path)

    if is_swapped_in:
        path.write_bytes(real_products[TEC])
        monkeypatch.setattr(folder_source, "check_size", plant)
    else:
        plant()
    source = watch(incoming, intake, give_up_time=0)
    for _ in range(3):
        source.scan()
    assert intake.counts.total() == 0
    assert list(incoming.iterdir()) == [path]
    assert private.read_bytes() == real_products[TEC]


@pytest.mark.parametrize(("limit", "value"), [("MAX_ASIDE_BYTES", 200), ("MAX_ASIDE_FILES", 2)])
def test_file_stays_with_its_sender_when_no_more_can_be_set_aside(
    intake, transfers, incoming, real_products, monkeypatch, limit, value
):
    monkeypatch.setattr(aside, limit, value)
    monkeypatch.setattr(folder_source, "RETRY_S", 0)
    tec = real_products[TEC]
    versions = [tec[:4] + letter + tec[5:] for letter in (b"A", b"B", b"C", b"D")]
    answers = [take(transfers, "FKT", head(TEC, each), each) for each in versions]
    assert [answer.state for answer in answers] == ["stored", "refused", "refused", "refused"]
    assert ["no room" in str(answer.reason) for answer in answers] == [False, False, False, True]

    (incoming / TEC).write_bytes(versions[3])
    source = watch(incoming, intake)
    assert "no room" in str(source.scan())
    assert contents(incoming) == {TEC: versions[3]}
    for path in intake.archive.aside_folder.glob("*"):
        if path.suffix != ".txt":
            path.unlink()
    assert source.scan() is None
    assert len(kept := contents(intake.archive.aside_folder)) == 2
    assert versions[3] in kept.values()
    assert intake.archive.path(parse_name(TEC)).read_bytes() == versions[0]
