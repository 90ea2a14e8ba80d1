from structlog.testing import capture_logs

from acquisd.station.recording.recorder import MAX_HELD_BYTES, Recorder
from acquisd.storage.journal import Journal
from tests.needs import wait_for


def test_bytes_beyond_what_memory_holds_are_not_lost_silently(tmp_path):
    recorder = Recorder(Journal(tmp_path), 0.1, lambda: None)
    with capture_logs() as lines:
        for data in (bytes(MAX_HELD_BYTES + 1), b"lost", b"too"):
            recorder.put(data)
        recorder.start()
        wait_for(lambda: recorder.end.offset_bytes, "the disk to take what was held")
        recorder.put(b"kept")
        recorder.stop()
    assert [line["log_level"] for line in lines] == ["error", "warning"]
    assert lines[1]["lost_bytes_since_start"] == 7
    assert (tmp_path / "00000001.raw").read_bytes().endswith(b"\0kept")
