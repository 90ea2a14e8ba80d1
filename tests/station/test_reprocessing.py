import json
import subprocess
from contextlib import closing
from datetime import datetime

import pytest

from acquisd.errors import AcquisdError
from acquisd.gnss.time import HOUR_NS, span_start, to_calendar
from acquisd.ionosphere.bias_history import BiasHistory
from acquisd.products.settings import Settings
from acquisd.station.recording.archiver import Archiver
from acquisd.station.recording.reprocessing import reprocess
from acquisd.storage.archive.store import Archive
from acquisd.storage.journal.files import Journal
from simulators.device import SerialDevice
from tests.needs import ACQUISD, wait_for
from tests.stations import StationProcess, archived, epochs


def test_changed_files_are_reissued_and_delivered_while_the_daemon_runs(tmp_path):
    def run(*span):
        command = [*ACQUISD, "reprocess", "-c", station.config, *span]
        done = subprocess.run(command, capture_output=True, text=True)
        return done.returncode, done.stdout.split()[::2]

    (share := tmp_path / "share").mkdir()
    destinations = [{"name": "copy", "url": share.as_uri()}]
    with (
        StationProcess(tmp_path / "station", destinations=destinations) as station,
        SerialDevice(station.port) as device,
    ):
        station.start()
        device.send(b"".join(epochs()))
        wait_for(lambda: (station.data_dir / "state/v2/days/20250322.npz").exists(), "the new day")
        before = station.files()
        assert run("--from", "2025-03-21") == (0, [])
        assert run("--from", "2025-03-22")[0] == 1, "the open hour is the daemon's"

        station.settings["station"]["observer"] = "FKT staff"
        station.configure()
        names = [f"FKT_GPS01_DOG_L02_{s}.RNX" for s in ("01H_20250321230000", "01D_20250321000000")]
        assert run("--from", "2025-03-21T23", "--to", "2025-03-22T00") == (0, names)
        assert run("--from", "2025-03-21T23", "--to", "2025-03-22T00") == (0, [])
        assert b"FKT staff" in station.files()[names[0]]
        assert before.items() < station.files().items()
        wait_for(lambda: list(share.rglob(names[0])), "the delivery")


def test_two_passes_reissue_the_tec_of_a_cold_start_with_a_smaller_sigma(tmp_path):
    with closing(Archive(tmp_path)) as archive:
        journal, archiver = Journal(tmp_path / "raw"), Archiver(Settings("FKT"), tmp_path, archive)
        journal.add(b"".join(epochs("2025-03-21T21:00", 5.0)))
        journal.sync()
        while archiver.step(journal.end):
            pass
        archiver.close()
    settings, told = Settings("FKT", bias_history=BiasHistory()), []
    reprocess(settings, tmp_path, datetime(2025, 3, 21, 21), datetime(2025, 3, 21, 22), told.append)
    names = [f"FKT_GPS01_DDD_L2{version}_01H_20250321210000.JSON" for version in (1, 2)]
    first, second = (json.loads(archived(tmp_path)[name])["slots"][5] for name in names)
    assert second["sigma_tecu"] < 0.9 * first["sigma_tecu"]
    assert sorted(told) == [f"{names[1][:-4]}{end} issued" for end in ("JSON", "TEC")]


def test_later_day_starts_from_the_stored_calibration_and_needs_its_journal(tmp_path):
    archive, journal = Archive(tmp_path), Journal(tmp_path / "raw")
    archiver = Archiver(Settings("FKT"), tmp_path, archive)
    for start in ("2025-03-20T23:00", "2025-03-21T22:30", "2025-03-22T23:00"):
        for half in (slice(0, 30), slice(30, 60)):
            journal.add(b"".join(epochs(start, 0.5)[half]))
            journal.sync()
            while archiver.step(journal.end):
                pass
            journal.begin_file(to_calendar(span_start(archiver.state.last_ns, HOUR_NS)))
    archiver.finish()
    archiver.close()
    archive.close()

    def run(settings, day):
        said = []
        span = datetime(2025, 3, day), datetime(2025, 3, day + 1)
        return reprocess(settings, tmp_path, *span, said.append), [s.split()[0] for s in said]

    next((tmp_path / "raw").glob("00000001*")).unlink()
    before = archived(tmp_path)
    assert run(Settings("FKT"), 22) == (5, [])
    with pytest.raises(AcquisdError, match="no longer holds all of 2025-03-20"):
        run(Settings("FKT"), 20)
    assert archived(tmp_path) == before
    reissued = [f"FKT_GPS01_DDD_L22_01H_20250322230000.{kind}" for kind in ("TEC", "JSON")]
    assert run(Settings("FKT", name="Fuke"), 22) == (5, reissued)
