import os
import select

import pytest
import yaml
from click.testing import CliRunner

from acquisd.cli import acquisd
from acquisd.station.link.port_finding import serial_ports
from tests.operators import at_a_terminal, simulator


def init(folder, *flags):
    """Always with a port of our own, so that none of the machine's is opened."""
    ours = ["-c", folder / "station.yaml", "--port", folder / "absent"]
    return CliRunner().invoke(acquisd, ["init", *map(str, [*ours, *flags])])


def written(folder):
    return yaml.safe_load((folder / "station.yaml").read_text("utf-8"))


@pytest.mark.parametrize(("code", "name"), [("0123", 'a: "b" #{c}\\'), ("12E3", "富克")])
def test_flags_alone_give_a_file_that_check_accepts(tmp_path, code, name):
    assert "will wait for one" in init(tmp_path, "--station", code, "--name", name).output
    assert written(tmp_path)["station"] == {"code": code, "name": name}
    assert CliRunner().invoke(acquisd, ["check", "-c", f"{tmp_path}/station.yaml"]).exit_code == 0


def test_receiver_is_picked_out_and_listening_writes_no_byte(tmp_path):
    master, slave = os.openpty()
    with simulator(tmp_path / "gps", "--no-set-up", "--protocol", "ubx") as port:
        ports = ["--port", os.ttyname(slave), "--port", port]
        assert "speaks ubx" in init(tmp_path, "--station", "fkt", "--listen-only", *ports).output
    assert written(tmp_path)["receiver"] == {"port": str(port), "set_up": False}
    assert not select.select([master], [], [], 0)[0]
    os.close(master)
    os.close(slave)


def test_existing_file_is_replaced_only_by_force_and_is_kept(tmp_path):
    (tmp_path / "station.yaml").write_text("mine")
    assert "--force" in str(init(tmp_path, "--station", "FKT").exception)
    assert written(tmp_path) == "mine"
    assert init(tmp_path, "--station", "FKT", "--force").exit_code == 0
    assert (tmp_path / "station.yaml.old").read_text() == "mine"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "Give --station"),
        ("--station 富克", "not a station code"),
        ("--station FKT --destination ftp://me:hunter2@127.0.0.1", "Move the account"),
        ("--station FKT --username me", "Give --destination"),
        ("--station FKT --port COM3", "not a path"),
    ],
)
def test_wrong_flags_write_nothing_and_name_the_cure(tmp_path, flags, words):
    result = init(tmp_path, *flags.split())
    assert result.exit_code == 2
    assert words in result.output and "hunter2" not in result.output
    assert not list(tmp_path.iterdir())


def test_wrong_answer_is_explained_and_asked_again(tmp_path):
    replies = [("code", "F"), ("not a station code", "fkt"), ("name", ""), ("Folder", "")]
    arguments = ["init", "-c", tmp_path / "station.yaml", "--port", tmp_path / "absent"]
    assert at_a_terminal(arguments, [*replies, ("Send", "")])[0] == 0
    assert written(tmp_path)["station"]["code"] == "FKT"


def test_ports_are_listed_by_their_lasting_names_without_console_or_phantoms(tmp_path):
    devices, facts = tmp_path / "dev", tmp_path / "sys/class/tty"
    (devices / "serial/by-id").mkdir(parents=True)
    (devices / "serial/by-id/usb-gps").symlink_to("../../ttyACM0")
    for name in ("ttyACM0", "ttyS0", "ttyS1", "ttyS2", "tty1"):
        (devices / name).touch()
    for name, text in {
        "console/active": "tty0 ttyS0",
        "ttyS1/type": "4",
        "ttyS2/type": "0",
    }.items():
        (facts / name).parent.mkdir(parents=True)
        (facts / name).write_text(text + "\n")
    assert serial_ports(tmp_path) == [f"{devices}/serial/by-id/usb-gps", f"{devices}/ttyS1"]
