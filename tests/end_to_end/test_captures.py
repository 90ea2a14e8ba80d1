"""Real receivers' bytes, beside what other decoders make of them."""

import gzip
import re
import runpy
import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest
from novatel_edie import HEADER_FORMAT, oem
from pyubx2 import UBXReader, isvalid_checksum

from acquisd.gnss.signals import SIGNAL_NAMES, satellite_name
from acquisd.receivers.stream import StreamDecoder
from tests.conversions import (
    convbin,
    converted,
    named,
    read_ephemerides,
    read_epochs,
    read_header,
    tec_values,
)
from tests.needs import shared

# From the captures' own description
EPOCHS = {
    "novatel/range.bin": 545,
    "novatel/rangecmp.bin": 436,
    "novatel/gpstation6.bin": 1722,
    "ubx/f9p.ubx": 36,
    "ubx/f9t.ubx.gz": 299,
    "ubx/poor-sky.ubx": 1800,
    "ubx/with-nmea.ubx": 654,
    "ubx/damaged.ubx.gz": 750,
    "ubx/single-frequency.ubx.gz": 3687,
}
OEM729 = "novatel/oem729.bin"


def capture(name):
    data = shared(f"data/captures/{name}").read_bytes()
    return gzip.decompress(data) if name.endswith(".gz") else data


def gps_navigation(files):
    return next(content for name, content in files.items() if name.endswith("n"))


@pytest.fixture(scope="module")
def products(tmp_path_factory):
    """Gives a capture's folder, files and warnings. Each capture is converted once."""
    made = {}

    def of(name):
        if name not in made:
            folder = tmp_path_factory.mktemp("capture")
            made[name] = folder, *converted(capture(name), folder, interval_s=0)
        return made[name]

    return of


def checked_against_convbin(folder, protocol, *options):
    reference, _ = convbin(folder / "stream", protocol, "2.11", *options)
    hours = folder.glob("out/*_01H_*.RNX")
    command = [sys.executable, shared("tools/check_rinex.py"), *hours, "--against", reference]
    return subprocess.run(command, capture_output=True, text=True).stdout


@pytest.mark.parametrize("name", EPOCHS)
def test_every_value_of_convbin_is_in_our_files(name, products):
    report = checked_against_convbin(products(name)[0], name)
    assert report.endswith(f" 0 missing, 0 different\n{EPOCHS[name]} epochs, no fault\n")


def test_only_glonass_band_3_which_version_2_does_not_define_is_left_out(products):
    folder = products(OEM729)[0]
    report = checked_against_convbin(folder, "novatel")
    assert report.endswith(" 120 missing, 0 different\nmissing {'R C3': 60, 'R L3': 60}\n")
    report = checked_against_convbin(folder, "novatel", "-nomask", "RL3Q")
    assert report.endswith(" 0 missing, 0 different\n30 epochs, no fault\n")


@pytest.mark.parametrize(
    ("name", "beyond"), [(OEM729, {"R3", "C2", "J1"}), ("ubx/f9p.ubx", {"C2", "C7"})]
)
def test_signals_beyond_version_2_are_decoded_as_convbin_does(name, beyond, products):
    path, _ = convbin(products(name)[0] / "stream", name, "3.04")
    theirs = runpy.run_path(str(shared("tools/check_rinex.py")))["read"](path).epochs
    ours = StreamDecoder().feed(capture(name), final=True).observations
    bands = set()
    for index, (_, _, values) in enumerate(theirs):
        epoch = ours.between(index, index + 1)
        found = {}
        for row, signal in enumerate(epoch.signal):
            satellite, code = satellite_name(epoch.satellite[row]), SIGNAL_NAMES[signal][1:]
            found[satellite, "C" + code] = epoch.code_m[row]
            found[satellite, "L" + code] = epoch.phase_cycles[row]
        assert {key: found.get(key) for key in values} == pytest.approx(values, abs=1e-3, rel=0)
        bands |= {satellite[0] + kind[1] for satellite, kind in values}
    assert beyond <= bands


@pytest.mark.parametrize("name", [OEM729, "ubx/f9p.ubx", "ubx/single-frequency.ubx.gz"])
def test_ephemerides_are_those_of_convbin(name, products):
    folder, files, _ = products(name)
    theirs = read_ephemerides(convbin(folder / "stream", name)[1].read_bytes())
    ours = read_ephemerides(gps_navigation(files))
    assert theirs and ours.keys() == theirs.keys()
    for key, numbers in theirs.items():
        # convbin dates a transmission by the end of subframe 1, and we by its start. With poor
        # reception the two may take different repeats of the 30 s frame.
        later_s = ours[key].pop(27) + 6 - numbers.pop(27)
        assert (later_s % 30 if "single-frequency" in name else later_s) == 0
        assert ours[key] == pytest.approx(numbers, rel=1e-11, abs=0)


def test_ionosphere_model_is_that_of_convbin(products):
    folder, files, _ = products("ubx/single-frequency.ubx.gz")
    theirs = read_header(convbin(folder / "stream", "ubx", "2.11", "-oi")[1].read_bytes())
    ours = read_header(gps_navigation(files))
    for label in ("ION ALPHA", "ION BETA"):
        found, expected = (
            [float(word) for word in header[label].replace("D", "E").split()]
            for header in (ours, theirs)
        )
        assert len(found) == 4
        assert found == pytest.approx(expected, rel=1e-3, abs=0)


def rawx_frames(data):
    """{time: frame} for every RXM-RAWX whose checksum pyubx2 accepts."""
    frames = {}
    for match in re.finditer(b"\xb5\x62\x02\x15(?=(..))", data, re.DOTALL):
        frame = data[match.start() : match.end() + int.from_bytes(match[1], "little") + 4]
        if len(frame) < 9000 and isvalid_checksum(frame):
            [(second, week)] = np.frombuffer(frame[6:16], "<f8,<u2").tolist()
            time = datetime(1980, 1, 6) + timedelta(weeks=week, seconds=round(second * 20) / 20)
            frames[time] = frame
    return frames


@pytest.mark.parametrize(
    "name", ["ubx/damaged.ubx.gz", "ubx/single-frequency.ubx.gz", "ubx/poor-sky.ubx"]
)
def test_pyubx2_confirms_the_phases_and_epochs_that_convbin_drops(name, products):
    folder, files, _ = products(name)
    ours = read_epochs(named(files, "_01D_")[0])
    theirs = {
        time.replace(microsecond=0) + timedelta(seconds=round(time.microsecond / 5e4) / 20): values
        for time, values in read_epochs(convbin(folder / "stream", name)[0].read_bytes()).items()
    }
    frames = rawx_frames(capture(name))
    assert ours.keys() <= frames.keys()
    assert {UBXReader.parse(frames[time]).numMeas for time in frames.keys() - ours.keys()} <= {0}
    extra = [
        (time, satellite)
        for time, values in ours.items()
        for satellite, kind in values.keys() - theirs.get(time, {}).keys()
        if kind == "L1" and satellite[0] == "G"
    ]
    assert len(extra) > 20
    for time, satellite in sorted(extra)[:: len(extra) // 20]:
        message = vars(UBXReader.parse(frames[time]))
        [index] = [
            index
            for index in (f"{n + 1:02}" for n in range(message["numMeas"]))
            if [message[f"{field}_{index}"] for field in ("gnssId", "svId", "sigId")]
            == [0, int(satellite[1:]), 0]
        ]
        moved_s = round(round(message["rcvTow"] * 20) / 20 - message["rcvTow"], 9)
        assert message[f"cpValid_{index}"]
        expected = message[f"cpMes_{index}"] + moved_s * 1575.42e6
        assert ours[time][satellite, "L1"][0] == pytest.approx(expected, abs=1e-3, rel=0)


@pytest.mark.parametrize("twin", ["rangecmp.asc", "rangecmp-expanded.asc"])
def test_compressed_ranges_give_the_same_rinex_in_every_form(twin, products):
    binary, text = products("novatel/rangecmp.bin")[1], products(f"novatel/{twin}")[1]
    assert len(named(binary, ".RNX")) == 2
    assert named(text, ".RNX") == named(binary, ".RNX")


def test_ascii_ranges_equal_binary_ones_to_the_digits_printed(products):
    binary, text = (
        read_epochs(named(products(f"novatel/range.{form}")[1], "_01D_")[0])
        for form in ("bin", "asc")
    )
    assert len(binary) == 545 and binary.keys() == text.keys()
    for time, values in binary.items():
        assert values.keys() == text[time].keys()
        for key, (value, indicator) in values.items():
            # C/N0 is printed to 0.1 dB; the rest may round the other way in the last place.
            assert abs(text[time][key][0] - value) < (0.051 if key[1][0] == "S" else 0.0011)
            assert text[time][key][1] == indicator


@pytest.mark.parametrize("log", ["range", "rangecmp"])
def test_ascii_twin_gives_the_same_ephemerides_and_tec(log, products):
    binary, text = (products(f"novatel/{log}.{form}")[1] for form in ("bin", "asc"))
    assert binary.keys() == text.keys()
    expected, found = (read_ephemerides(gps_navigation(files)) for files in (binary, text))
    assert expected and expected.keys() == found.keys()
    for key, numbers in expected.items():
        assert found[key][:3] == pytest.approx(numbers[:3], rel=5e-6, abs=0)  # the clock: 6 digits
        assert found[key][3:] == pytest.approx(numbers[3:], rel=5e-9, abs=0)
    expected, found = (tec_values(named(files, ".TEC")[0]) for files in (binary, text))
    assert min(expected) < 999
    assert found == pytest.approx(expected, abs=0.01)


def test_gpsephem_is_read_as_novatel_edie_reads_it(products):
    logs = oem.FileParser(str(shared("data/captures/novatel/range.bin")))
    theirs = [log.to_dict() for log in logs if getattr(log, "name", "") == "GPSEPHEM"]
    ours = read_ephemerides(named(products("novatel/range.bin")[1], "fkt_")[0])
    assert len(ours) > 8
    for (satellite, *_), n in ours.items():
        # The log's fields, from the semi-major axis to the rate of right ascension
        orbit = [n[10] ** 2, n[5], n[6], n[8], n[17], n[7], n[9], n[16], n[4], n[12], n[14]]
        orbit += [n[15], n[19], n[13], n[18]]
        rows = ([v for k, v in log.items() if k != "header"] for log in theirs)
        row = next(row for row in rows if (row[0], row[3]) == (satellite, n[3]))
        assert orbit == pytest.approx(row[8:23], rel=1e-11, abs=0)
        assert [n[25], *n[:3]] == pytest.approx(row[25:29], rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("name", "damaged"), [("range.bin", 2), ("rangecmp.bin", 1), ("gpstation6.bin", 0)]
)
def test_damage_is_reported_only_where_novatel_edie_refuses_a_log(name, damaged, products):
    data = capture(f"novatel/{name}")
    framer = oem.Framer()
    accepted = 0
    for start in range(0, len(data), 8192):
        framer.write(data[start : start + 8192])
        accepted += sum(meta.format == HEADER_FORMAT.BINARY for _, meta in framer)
    cut_at_the_end = name == "range.bin"
    assert data.count(b"\xaa\x44\x12\x1c") - accepted - cut_at_the_end == damaged
    counts = [int(text.split()[0]) for text in products(f"novatel/{name}")[2] if "damaged" in text]
    assert sum(counts) == damaged


@pytest.mark.parametrize("name", EPOCHS)
def test_every_system_of_convbins_version_3_is_in_ours(name, tmp_path):
    files, _ = converted(
        capture(name), tmp_path, rinex_version="3.05", interval_s=0, products="rinex-daily"
    )
    [ours] = (tmp_path / "out" / file for file in files)
    theirs, _ = convbin(tmp_path / "stream", name, "3.04")
    command = [sys.executable, shared("tools/check_rinex.py"), ours, "--against", theirs]
    report = subprocess.run(command, capture_output=True, text=True).stdout
    assert report.endswith(f" 0 missing, 0 different\n{EPOCHS[name]} epochs, no fault\n")
