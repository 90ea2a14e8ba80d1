import subprocess

import pytest
from click.testing import CliRunner

import acquisd
from acquisd.cli.simulate import command
from tests.conversions import convbin, read_epochs, tec_values
from tests.needs import ACQUISD, shared
from tests.rinex_texts import BJFS, DGAR, ORBITS, real_epochs
from tests.stations import archived


def played(folder, content, *options):
    (folder / "observations").write_bytes(content)
    arguments = ["--replay", folder / "observations", "--out", folder / "stream.bin", *options]
    return CliRunner().invoke(command, list(map(str, arguments)))


def test_real_hours_through_the_serial_path_give_the_tec_of_convert(tmp_path):
    observations, out = tmp_path / "observations", tmp_path / "demo"
    observations.write_bytes(real_epochs(BJFS, 0, 3 * 120 + 10))
    replays = ["--replay", shared(ORBITS), "--replay", observations]
    demo = subprocess.run([*ACQUISD, "demo", "--out", out, *replays], capture_output=True)
    assert demo.returncode == 0, demo.stderr
    delivered = archived(out / "centre")
    paths = acquisd.convert([observations, shared(ORBITS)], tmp_path / "out", products="tec")
    paths = [path for path in paths if path.suffix == ".TEC"][:3]
    expected = [value for path in paths for value in tec_values(path.read_bytes())]
    found = [value for path in paths for value in tec_values(delivered[path.name])]
    assert sum(0 < value < 20 for value in expected) >= 30
    assert found == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("protocol", ["novatel", "ubx"])
def test_convbin_finds_the_real_ranges_in_the_stream(tmp_path, protocol):
    content = real_epochs(BJFS, 0, 10)
    assert played(tmp_path, content, "--protocol", protocol).exit_code == 0

    def ranges_m(text):
        return {
            (time, satellite): value
            for time, cells in read_epochs(text).items()
            for (satellite, kind), (value, _) in cells.items()
            if kind == "C1"
        }

    theirs, _ = convbin(tmp_path / "stream.bin", protocol)
    assert ranges_m(theirs.read_bytes()) == ranges_m(content)


def test_glonass_without_a_channel_is_not_sent_with_a_false_one(tmp_path):
    assert played(tmp_path, real_epochs(DGAR, 0, 10)).exit_code == 0
    (path,) = acquisd.convert(tmp_path / "stream.bin", tmp_path / "out", products="rinex-daily")
    epochs = read_epochs(path.read_bytes())
    assert {name[0] for cells in epochs.values() for name, _ in cells} == {"G", "E"}


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--baud", "9600"], "paced by its epochs"), (["--replay", __file__], "is not RINEX")],
)
def test_wrong_usage_with_rinex_is_explained(tmp_path, options, message):
    result = played(tmp_path, real_epochs(BJFS, 0, 10), *options)
    assert result.exit_code == 2 and message in result.output
