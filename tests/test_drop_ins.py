"""What becomes of an operator's additions to a unit. tests/real_systemd shows their effect."""

import subprocess

import pytest

from acquisd.cli.sandbox import parse_unit
from acquisd.config.links import Destination
from acquisd.config.station import StationConfig
from acquisd.config.units import DOCTORS_UNIT
from acquisd.station.doctor import links
from tests.needs import PROJECT, free_port


def amendments(root, unit, drop_ins):
    for name, text in drop_ins.items():
        (path := root / "etc/systemd/system" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"[Service]\n{text}")
    environment = {"DESTDIR": str(root), "PATH": "/usr/bin:/bin"}
    subprocess.run(
        [PROJECT / "systemd/acquisd-drop-ins", root / "out"], env=environment, check=True
    )
    return (
        (root / f"out/{unit}.service.d/zz-acquisd.conf")
        .read_text()
        .partition("[Service]")[2]
        .split()
    )


@pytest.mark.parametrize("unit", ["acquisd", "acquisd-hub", "acquisd@gps02"])
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("ReadWritePaths=-/mnt/share", "ProtectSystem=full ReadWritePaths="),
        (
            'ReadWritePaths = "/mnt/a b" \\\n -/usr/local/data',
            "ProtectSystem=full ReadWritePaths= ReadWritePaths=-/usr/local/data",
        ),
        ("ProtectSystem=no\nReadWritePaths=/mnt", "ReadWritePaths="),
        ("ProtectSystem=strict\nReadWritePaths=/mnt", ""),
        ("ReadWritePaths=/mnt\nReadWritePaths=\n#ReadWritePaths=/srv", ""),
        ("ProtectHome=read-only\nReadWritePaths=/home/pi/data", ""),
        ("LoadCredential=a:/a\nLoadCredential=b:/b\nSetCredential=b:x", r"SetCredential=a:\n"),
        ("EnvironmentFile=/a", "EnvironmentFile= EnvironmentFile=-/a"),
    ],
)
def test_no_share_and_no_secrets_file_is_left_a_condition_of_the_start(
    tmp_path, unit, given, expected
):
    drop_ins = {f"{unit}.service.d/override.conf": given}
    assert amendments(tmp_path, unit, drop_ins) == expected.split()


def test_instance_has_its_templates_drop_ins_but_for_those_of_the_same_name(tmp_path):
    drop_ins = {
        "acquisd@.service.d/all.conf": "LoadCredential=all:/a",
        "acquisd@.service.d/override.conf": "LoadCredential=hidden:/a",
        "acquisd@two.service.d/override.conf": "LoadCredential=own:/a",
    }
    found = amendments(tmp_path, "acquisd@two", drop_ins)
    assert found == [r"SetCredential=all:\n", r"SetCredential=own:\n"]


def test_doctor_takes_a_units_user_sandbox_and_credentials_but_not_its_life():
    drop_in = "# /etc/override.conf\n[Service]\nLoadCredential=node:/etc/%i.password\n"
    text = (PROJECT / "systemd/acquisd@.service").read_text() + drop_in
    service = parse_unit("acquisd@two", text)
    assert service.program == ["/usr/bin/env", "acquisd"]
    assert service.config_path == "/etc/acquisd/two.yaml"
    assert set(service.settings) >= {
        "User=acquisd",
        "StateDirectory=acquisd@two",
        "ProtectSystem=strict",
        "PrivateTmp=yes",
        "CapabilityBoundingSet=",
        "LoadCredential=node:/etc/two.password",
    }
    keys = {each.split("=")[0] for each in service.settings}
    assert not keys & {"Type", "Restart", "ExecReload", "WatchdogSec", "StandardOutput", "WantedBy"}


async def test_secret_that_doctor_lacks_is_a_failure_only_in_the_sandbox(tmp_path, monkeypatch):
    url = f"ftp://127.0.0.1:{free_port()}"
    link = Destination(name="a", url=url, username="a", password_from="credential:a")
    config = StationConfig(station={"code": "FKT"}, receiver={"port": "/dev/x"}, data_dir=tmp_path)
    assert (await links.destination(link, config))[0].verdict == "skipped"
    (tmp_path / "a").write_text("\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    monkeypatch.setenv(DOCTORS_UNIT, "acquisd")
    [finding] = await links.destination(link, config)
    assert finding.verdict == "FAILED" and "LoadCredential=a" in str(finding.saying)
