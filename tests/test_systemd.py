import shlex
import subprocess
from signal import SIGHUP

import pytest

from tests.needs import ACQUISD, PATIENCE_S, PROJECT, program

UNITS = [PROJECT / f"systemd/acquisd{kind}.service" for kind in ("", "@", "-hub")]

pytestmark = pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)


def settings(unit):
    lines = unit.read_text().splitlines()
    return dict(line.split("=", 1) for line in lines if line[:1].isalpha())


def test_systemd_finds_no_fault(unit):
    command = [program("systemd-analyze"), "verify", "--recursive-errors=no", unit]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert unit.name not in result.stderr  # a misspelt setting is only a warning


def test_service_is_watched_and_restarted_without_end(unit):
    given = settings(unit)
    assert (given["Type"], given["Restart"]) == ("notify", "always")
    assert given["StartLimitIntervalSec"] == "0"
    assert int(given["WatchdogSec"]) > 0


def test_only_the_exit_of_a_wrong_configuration_prevents_a_restart(unit, tmp_path):
    given = settings(unit)
    _, _, *arguments, _ = given["ExecStart"].split()
    (tmp_path / "wrong.yaml").write_text("colour: red")
    result = subprocess.run([*ACQUISD, *arguments, tmp_path / "wrong.yaml"], capture_output=True)
    assert str(result.returncode) == given["RestartPreventExitStatus"] == "78"


def test_service_is_confined_under_a_user_that_sysusers_makes(unit):
    given = settings(unit)
    users = [
        line.split()[:2] for line in (unit.parent / "acquisd.sysusers").read_text().split("\n")
    ]
    assert ["u", given["User"]] in users
    assert (given["ProtectSystem"], given["NoNewPrivileges"]) == ("strict", "yes")
    assert given["CapabilityBoundingSet"] == ""


def test_reload_sends_sighup_and_then_checks_the_file_that_the_service_reads(unit):
    lines = unit.read_text().splitlines()
    signal, check = (line.split("=", 1)[1] for line in lines if line.startswith("ExecReload="))
    assert check.split()[-3:] == ["check", "-c", settings(unit)["ExecStart"].split()[-1]]
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as service:
        subprocess.run(shlex.split(signal), env={"MAINPID": str(service.pid)}, check=True)
        assert service.wait(PATIENCE_S) == -SIGHUP
