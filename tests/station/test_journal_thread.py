from structlog.testing import capture_logs

from acquisd.station.recording import journal_thread as module
from acquisd.station.recording.journal_thread import MAX_HELD_BYTES, JournalThread
from acquisd.storage.journal.files import Journal
from tests.needs import wait_for


def test_bytes_beyond_what_memory_holds_are_not_lost_silently(tmp_path):
    journal_thread = JournalThread(Journal(tmp_path), 0.1, lambda: None)
    with capture_logs() as lines:
        for data in (bytes(MAX_HELD_BYTES + 1), b"lost", b"too"):
            journal_thread.put(data)
        journal_thread.start()
        wait_for(lambda: journal_thread.end.offset_bytes, "the disk to take what was held")
        journal_thread.put(b"kept")
        journal_thread.stop()
    assert [line["log_level"] for line in lines] == ["error", "warning"]
    assert lines[1]["lost_bytes_since_start"] == 7
    assert (tmp_path / "00000001.raw").read_bytes().endswith(b"\0kept")


def test_small_pieces_reach_the_file_without_waiting_for_a_sync_or_another_piece(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(module, "TURN_S", 3600)
    journal_thread, path = (
        JournalThread(Journal(tmp_path), 3600, lambda: None),
        tmp_path / "00000001.raw",
    )
    journal_thread.start()
    for count in (1, 2):
        for _ in range(300):
            journal_thread.put(bytes(100))
        wait_for(lambda n=count: path.exists() and path.stat().st_size == n * 30_000, "the pieces")
    journal_thread.stop()
