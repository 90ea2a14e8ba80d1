from datetime import datetime

from acquisd.storage.journal.files import Journal, journal_files


def test_empty_file_left_by_a_crash_hides_no_later_bytes(tmp_path):
    (tmp_path / "00000001_20250321T22.raw").touch()
    journal = Journal(tmp_path)
    journal.begin_file(datetime(2025, 3, 21, 23))
    journal.add(b"later")
    journal.sync()
    assert b"".join(file.path.read_bytes() for file in journal_files(tmp_path)) == b"later"
