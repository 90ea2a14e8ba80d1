import gzip
import re
import subprocess
import sys
from datetime import datetime, timedelta

import hatanaka
import ncompress
import pytest

import acquisd
from acquisd.conversion.inputs import Inputs
from acquisd.gnss.ephemeris import KeplerEphemeris, Klobuchar
from acquisd.gnss.time import SECOND_NS
from tests.conversions import named, read_epochs, read_header, tec_values
from tests.needs import shared
from tests.rinex_texts import ABMF, BJFS, ORBITS, epoch_3, header, line, real_epochs, types
from tests.stations import epochs as simulated_epochs


def compress(content):
    return ncompress.compress(content)


def tiny(marker="TEST", *lines):
    body = "".join(epoch_3(second, G05=[2e7, 1e8]) for second in range(0, 60, 5))
    return (header(3.04, types("C1C L1C", "G"), *lines, marker=marker) + body).encode()


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def convert(tmp_path_factory, warnings):
    """From files' contents, under names that say nothing, to {product's name: content}."""

    def run(*contents, **options):
        folder = tmp_path_factory.mktemp("inputs")
        for number, content in enumerate(contents):
            (folder / str(number)).write_bytes(content)
        paths = acquisd.convert(folder, folder / "out", warn=warnings.append, **options)
        return {path.name: path.read_bytes() for path in paths}

    return run


@pytest.fixture
def orbits():
    return shared(ORBITS).read_bytes()


def daily_epochs(files):
    return read_epochs(named(files, "_01D_")[0])


def test_values_and_header_fields_carry_over(convert):
    content = real_epochs(BJFS, 0, 20)
    written = convert(content)["BJFS_GPS01_DOG_L01_01D_20200101000000.RNX"]
    given, made = read_header(content), read_header(written)
    for label in ("MARKER NUMBER", "OBSERVER / AGENCY", "REC # / TYPE / VERS", "ANT # / TYPE"):
        assert made[label] == given[label]
    for label in ("APPROX POSITION XYZ", "ANTENNA: DELTA H/E/N"):
        assert made[label] == given[label]

    def values(text):
        epochs = read_epochs(text).items()
        return {(time, *key): value for time, cells in epochs for key, (value, _) in cells.items()}

    assert values(written) == values(content)


@pytest.mark.parametrize("name", [BJFS, ABMF])
@pytest.mark.parametrize("compact", [bytes, hatanaka.rnx2crx], ids=["plain", "compact"])
@pytest.mark.parametrize("pack", [gzip.compress, compress], ids=["gz", "Z"])
def test_packing_changes_nothing(convert, warnings, name, compact, pack):
    content, options = real_epochs(name, 0, 10), {"products": "rinex-daily"}
    assert convert(pack(compact(content)), **options) == convert(content, **options)
    assert ["BeiDou" in warning for warning in warnings] == [True, True] * (name == ABMF)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, compress])
def test_cut_compact_file_gives_its_first_epochs_unharmed(convert, warnings, pack):
    content = real_epochs(BJFS, 0, 100)
    # With today's date in it, the cut would move, and now and then fall between two epochs.
    packed = pack(
        re.sub(rb"\d\d-\w{3}-\d\d \d\d:\d\d", b"02-Jan-20 00:00", hatanaka.rnx2crx(content))
    )
    whole, cut = daily_epochs(convert(content)), daily_epochs(convert(packed[: len(packed) // 2]))
    assert 30 < len(cut) < 60 and all(whole[time] == cells for time, cells in cut.items())
    assert any("cut or damaged" in warning for warning in warnings)


def test_overlapping_files_in_any_order_give_the_products_of_the_whole(convert, orbits):
    whole = convert(real_epochs(BJFS, 0, 240), orbits)
    assert all(0 < value < 20 for value in tec_values(named(whole, ".TEC")[1]))
    first_hour, second_hour = real_epochs(BJFS, 0, 120), real_epochs(BJFS, 120, 240)
    assert convert(second_hour, orbits, real_epochs(BJFS, 50, 200), first_hour) == whole


def test_one_file_fills_the_gap_in_another(convert):
    with_gap = real_epochs(BJFS, 0, 20) + real_epochs(BJFS, 40, 60)
    times = list(daily_epochs(convert(with_gap, real_epochs(BJFS, 15, 45))))
    assert times == [datetime(2020, 1, 1) + timedelta(seconds=30 * n) for n in range(60)]


def test_wild_date_in_one_file_holds_up_no_other(convert, warnings):
    wild = real_epochs(BJFS, 0, 40).replace(b" 20  1  1  0  5  0.0", b" 29  1  1  0  5  0.0")
    assert len(daily_epochs(convert(wild, real_epochs(BJFS, 8, 60)))) == 60
    assert any("1 epochs were repeated or had a false date" in warning for warning in warnings)


def test_receiver_stream_and_rinex_make_one_series(convert):
    stream = simulated_epochs(hours=0.5)
    (rinex,) = convert(b"".join(stream[:40]), products="rinex-daily").values()
    mixed, whole = convert(b"".join(stream[30:]), rinex), convert(b"".join(stream))
    assert len(daily_epochs(mixed)) == 60
    assert [cells.keys() for cells in daily_epochs(mixed).values()] == [
        cells.keys() for cells in daily_epochs(whole).values()
    ]


def test_ephemeris_comes_just_before_the_first_epoch_after_its_transmission():
    heard, models = 0, []
    for (observations, notes), _ in Inputs([shared(ORBITS), shared(BJFS)], pytest.fail).batches():
        for before, note in notes:
            time_s = int(observations.time_ns[before]) // SECOND_NS
            if isinstance(note, Klobuchar):
                models.append(time_s % 86400)
            elif isinstance(note, KeplerEphemeris):
                assert 0 <= time_s - note.transmitted_s < (30 if time_s % 86400 else 86400)
                heard += 1
    assert models == [0] and heard > 31 * 12  # a new issue every two hours


@pytest.mark.parametrize(
    ("marker", "code"),
    [("bako", "BAKO"), ("AIRA00JPN", "AIRA"), ("ALGO CACS-GSD", "ALGO"), ("Beijing", "XXXX")],
)
def test_code_comes_from_the_marker_name(convert, marker, code):
    assert list(convert(tiny(marker), products="tec")) == [
        f"{code}_GPS01_DDD_L21_01H_20200101000000.{kind}" for kind in ("TEC", "JSON")
    ]


def test_configuration_overrides_the_header(convert, tmp_path):
    config = tmp_path / "station.yaml"
    config.write_text("station: {code: FKT}\nreceiver: {port: /p, type: OURS}\ndata_dir: /d\n")
    files = convert(tiny("TEST", line(f"{'':20}THEIRS", "REC # / TYPE / VERS")), config=config)
    made = read_header(named(files, "FKT_GPS01_DOG_L01_01D")[0])
    assert made["REC # / TYPE / VERS"].split() == ["OURS"]


NAVIGATION = line(f"{'2.11':>9}{'':11}N: GPS NAV DATA", "RINEX VERSION / TYPE").encode()


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ([tiny("AREG"), tiny("AREQ00PER")], "0 is from the station 'AREG', and .*1 from 'AREQ'"),
        ([NAVIGATION], "navigation file.*observation file as well"),
        ([tiny(), NAVIGATION], "1: .*END OF HEADER"),
        ([tiny().decode().encode("utf-16")], "0: .*UTF-16"),
        ([hatanaka.rnx2crx(tiny())[:100]], "0: .*cannot be expanded"),
        ([], "folder without files"),
    ],
    ids=["two stations", "orbits alone", "cut orbits", "UTF-16", "cut compact", "empty folder"],
)
def test_unusable_inputs_are_explained(convert, contents, message):
    with pytest.raises(acquisd.AcquisdError, match=message):
        convert(*contents, station="FKT")


def test_weather_file_is_passed_over_with_a_warning(convert, warnings):
    weather = NAVIGATION.replace(b"N: GPS NAV DATA", b"METEOROLOGICAL ")
    assert convert(tiny(), weather) == convert(tiny())
    assert "neither observations nor orbits" in warnings[0]


def test_no_receivers_decoder_is_loaded_for_rinex(tmp_path):
    (path := tmp_path / "test.rnx").write_bytes(tiny())
    code = "import acquisd, sys; acquisd.convert(sys.argv[1:2], sys.argv[2]); print(*sys.modules)"
    command = [sys.executable, "-c", code, path, tmp_path / "out"]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "acquisd.products.pipeline" in modules
    assert "acquisd.receivers" not in modules
