import gzip
import math
import subprocess
from datetime import datetime

import hatanaka
import numpy as np
import pytest

from acquisd.formats.rinex.navigation_reader import read_navigation
from acquisd.formats.rinex.navigation_writer import by_file, write_navigation
from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.ephemeris import Ephemeris, GlonassEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.notes import LeapSeconds
from tests import navigation
from tests.needs import program, shared

CREATED = datetime(2024, 1, 11)
MODELS = Klobuchar(*np.arange(1.0, 9)), UtcOffset(1e-9, -2e-15, 61440, 2296), LeapSeconds(18)


def written(ephemerides, version):
    broadcast = Broadcast(klobuchar=MODELS[0], utc=MODELS[1], leap=MODELS[2])
    return {
        form: write_navigation(held, broadcast, "", CREATED, version)
        for form, held in by_file(ephemerides, version).items()
    }


def first_hours():
    return [e for e in navigation.ephemerides() if e.toe_s <= navigation.START_S + 7200]


def numbers(ephemeris):
    # The real file is of version 3.04, which lacks GLONASS's last line.
    return np.hstack(ephemeris[:11] if isinstance(ephemeris, GlonassEphemeris) else ephemeris)


@pytest.mark.parametrize("version", ["2.11", "3.05", "4.02"])
def test_real_ephemerides_and_models_come_back_unchanged(version):
    real = navigation.ephemerides()[::7]
    notes = [n for content in written(real, version).values() for n in read_navigation(content)]
    expected = [e for e in real if version != "2.11" or e.satellite < 200]
    found = [note for note in notes if isinstance(note, Ephemeris)]
    assert len({e.satellite // 100 for e in found}) == (2 if version == "2.11" else 5)
    for ours, theirs in zip(sorted(found), sorted(expected), strict=True):
        assert np.allclose(numbers(ours), numbers(theirs), rtol=1e-12, atol=0)
    assert all(model in notes for model in MODELS)


@pytest.mark.parametrize("name", ["G05", "R07", "E11", "C21", "J02"])
def test_record_has_the_numbers_of_the_real_file_in_its_columns(name):
    def fields(lines):
        texts = [line[at : at + 19] for line in lines for at in range(4, 80, 19)][1:]
        return [float(text.strip().replace("D", "E") or 0) for text in texts]

    theirs = navigation.record(name).splitlines()
    content = written(navigation.of(name)[:1], "3.05")["p"].decode()
    ours = content.split("END OF HEADER\n")[1].splitlines()[: len(theirs)]
    assert ours[0][:23] == theirs[0][:23]
    assert fields(ours) == pytest.approx(fields(theirs), rel=1e-12, abs=0)


def test_version_4_names_each_message():
    lines = written(first_hours(), "4.02")["p"].decode().splitlines()
    wanted = ["G05 LNAV", "R07 FDMA", "E11 INAV", "E11 FNAV", "C01 D2", "C21 D1", "J02 LNAV"]
    assert {f"> EPH {label}" for label in wanted} <= set(lines)


@pytest.mark.parametrize(
    ("version", "form", "system"),
    [("2.11", "", "G"), ("2.11", "g", "R"), *(("3.05", "p", system) for system in "GREC")],
)
def test_rtklib_finds_a_real_station_from_each_system(tmp_path, belem, version, form, system):
    files = written(first_hours(), version)
    (tmp_path / "nav").write_bytes(files[form])
    command = [program("rnx2rtkp"), "-p", "0", "-m", "5", "-e", "-sys", system, belem, "nav"]
    text = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    fixes = [list(map(float, line.split()[2:5])) for line in text.splitlines() if line[0] != "%"]
    assert len(fixes) > 5
    # With no model of the air, near the equator at solar maximum
    assert math.dist(np.median(fixes, axis=0), (4228139.0, -4772752.1, -155761.4)) < 60


@pytest.fixture(scope="module")
def belem(tmp_path_factory):
    packed = shared(f"{navigation.DAY}/BELE00BRA_R_20240100000_01D_30S_MO.crx.gz").read_bytes()
    plain = hatanaka.crx2rnx(gzip.decompress(packed))
    path = tmp_path_factory.mktemp("belem") / "obs"
    path.write_bytes(plain.partition(b"> 2024 01 10 00 15")[0])
    return path


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("version", "names"), [("2.11", ["R07"]), ("3.05", ["R07", "E11", "C21"])])
def test_georinex_reads_the_clocks(tmp_path, version, names):
    georinex = pytest.importorskip("georinex")
    (content,) = written([navigation.of(name)[0] for name in names], version).values()
    (tmp_path / "nav.rnx").write_bytes(content)
    clocks = georinex.load(tmp_path / "nav.rnx")["SVclockBias"]
    for name in names:
        assert float(clocks.sel(sv=name).max()) == float(navigation.record(name)[23:42])
