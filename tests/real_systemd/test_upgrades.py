"""The installer on a bare machine: upgrades, roll-backs and refusals."""

import json
import re
import zipfile
from datetime import datetime, timedelta

import pytest

from tests import needs
from tests.real_systemd.machine import RELEASE, SOURCE
from tests.stations import epochs

START, INTERVAL, PACE_S = datetime(2025, 3, 21, 21), timedelta(seconds=30), 0.25
ROLL_BACK = "sudo sh /opt/acquisd/install --roll-back"
UNITS = "cd /etc; cksum systemd/system/acquisd*.service udev/rules.d/*acquisd* sysusers.d/acquisd*"
# systemd.catalog(7), and "systemd/sd-messages.h"
UNIT_STOPPING = "de5b426a63be47a7b6ac3eaac82e2f6f"


def libraries(machine, unit="acquisd"):
    """Of the daemon that is running."""
    python = machine.sh(f"ps -o args= {machine.property(unit, 'MainPID')}").split()[0]
    listed = json.loads(machine.sh(f"{python} -m pip list --format=json"))
    found = {each["name"].lower().replace("_", "-"): each["version"] for each in listed}
    return {name: version for name, version in found.items() if name not in ("acquisd", "pip")}


def offer_untested_library(machine):
    machine.write("/etc/pip.conf", machine.path("/etc/pip.conf").read_text() + "  /srv\n")
    with zipfile.ZipFile(machine.path("/srv/structlog-99-py3-none-any.whl"), "w") as wheel:
        about = "structlog-99.dist-info"
        wheel.writestr(f"{about}/METADATA", "Metadata-Version: 2.1\nName: structlog\nVersion: 99\n")
        wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{about}/RECORD", "")


def delivered_epochs(machine):
    """Their numbers, from the RINEX 2 epoch lines in the newest version of each hour at the hub."""
    paths = sorted(machine.path("/var/lib/acquisd-hub/archive").rglob("FKT_*_DOG_L0?_01H_*.RNX"))
    numbers = []
    for path in {path.name.split("_")[-1]: path for path in paths}.values():
        pattern = rb"^ (\d\d) (..) (..) (..) (..) (..)\.0000000  0"
        for year, *rest in re.findall(pattern, path.read_bytes(), re.MULTILINE):
            numbers.append((datetime(2000 + int(year), *map(int, rest)) - START) // INTERVAL)
    return sorted(numbers)


def restarts(machine):
    """From each order to stop until the next daemon has opened the port, in seconds."""
    lines = machine.sh("journalctl -u acquisd -o json").splitlines()
    spans, stopping_s = [], None
    for entry in map(json.loads, lines):
        time_s = int(entry["__MONOTONIC_TIMESTAMP"]) / 1e6
        if entry.get("MESSAGE_ID") == UNIT_STOPPING:
            stopping_s = time_s
        elif stopping_s and "reading the receiver" in entry["MESSAGE"]:
            spans.append((stopping_s, time_s))
            stopping_s = None
    return spans


def test_no_epoch_is_lost_outside_the_restarts_of_an_upgrade_and_a_roll_back(bare, guide):
    machine = bare
    machine.write("/srv/old.txt", "structlog==24.1.0\n")
    machine.sh(f"cd {RELEASE}; sudo PIP_CONSTRAINT=/srv/old.txt sh scripts/install")
    machine.start_broker()
    source = {"url": "mqtt://127.0.0.1", "username": "node", "password_from": "credential:node"}
    machine.configure("hub", "acquisd-hub", sources=[source])
    for unit in ("acquisd", "acquisd-hub"):
        machine.edit(unit, "LoadCredential=node:/etc/acquisd/node.password")
    answers = "--station FKT --port /dev/gnss0 --listen-only --destination mqtt://127.0.0.1"
    machine.sh(f"{guide['init']} {answers} --username FKT --password-from credential:node")
    machine.write("/srv/epochs", "\n".join(data.hex() for data in epochs(START.isoformat(), 36)))
    machine.sh(f"systemctl enable --now acquisd-hub; {guide['start']}")
    receiver = f"python3 {SOURCE}/tests/real_systemd/steady_receiver.py /dev/gnss0 /srv/epochs"
    machine.sh(f"systemd-run -q -p StandardOutput=file:/srv/sent {receiver} {PACE_S}")

    def sent_s():
        return [float(word) for word in machine.path("/srv/sent").read_text().split()]

    def wait_for_delivery():
        """Of an hour that holds the epoch that is being sent now"""
        count = len(sent_s()) + 10
        machine.wait_for(lambda: max(delivered_epochs(machine), default=0) > count, "an hour")

    def reload(name):
        machine.sh(f"sed -i 's/^  name: .*/  name: {name}/' /etc/acquisd/station.yaml")
        machine.sh("sudo systemctl reload acquisd acquisd-hub")
        wait_for_delivery()
        newest = max(machine.path("/var/lib/acquisd-hub").rglob("FKT*.TEC"), key=lambda p: p.name)
        assert name.encode() in newest.read_bytes()

    wait_for_delivery()
    release = libraries(machine), machine.sh(UNITS)
    assert release[0]["structlog"] == "24.1.0"

    offer_untested_library(machine)
    assert ROLL_BACK in machine.sh(f"cd {SOURCE}; {guide['install']}")
    pins = (needs.PROJECT / "requirements-dev.txt").read_text().split()
    for unit in ("acquisd", "acquisd-hub"):
        assert {"==".join(each) for each in libraries(machine, unit).items()} <= set(pins)
    assert machine.property("acquisd", "SyslogLevel") == "3"
    wait_for_delivery()
    reload("Upgraded")
    wait_for_delivery()

    machine.sh(ROLL_BACK)
    assert (libraries(machine), machine.sh(UNITS)) == release
    assert machine.property("acquisd", "SyslogLevel") == "6"
    wait_for_delivery()
    wait_for_delivery()
    machine.sh(ROLL_BACK)
    assert libraries(machine)["structlog"] != "24.1.0"
    wait_for_delivery()

    arrived, spans, times_s = delivered_epochs(machine), restarts(machine), sent_s()
    assert len(arrived) == len(set(arrived)) and len(spans) == 3
    lost = sorted(set(range(arrived[0], arrived[-1])) - set(arrived))
    by_restart = [[n for n in lost if a - PACE_S <= times_s[n] <= b + PACE_S] for a, b in spans]
    print(f"Sent {arrived[-1] + 1 - arrived[0]} epochs, delivered {len(arrived)}.")
    for (start_s, end_s), numbers in zip(spans, by_restart, strict=True):
        print(f"A restart of {end_s - start_s:.1f} s lost {len(numbers)}.")
    assert all(by_restart), "the receiver has waited for the station"
    assert lost == [number for numbers in by_restart for number in numbers]
    machine.sh(
        "acquisd verify -c /etc/acquisd/station.yaml; acquisd verify -c /etc/acquisd/hub.yaml"
    )


def test_bundle_installs_with_no_index_and_a_version_that_cannot_start_is_taken_back(bare):
    bare.sh(f"cd {SOURCE}; sh scripts/install --bundle /srv/bundle")
    bare.sh("rm -r /etc/pip.conf /usr/lib/python3*/ensurepip; sudo sh /srv/bundle/scripts/install")
    bare.configure("station", "acquisd")
    bare.sh("systemctl enable --now acquisd")
    before = bare.sh(f"{UNITS}; realpath /usr/local/bin/acquisd")
    bare.sh("sed -i 's/acquisd run/acquisd walk/' /srv/bundle/systemd/acquisd.service")
    assert "the version before is back" in bare.sh("sudo sh /srv/bundle/scripts/install", status=1)
    assert bare.sh(f"{UNITS}; realpath /usr/local/bin/acquisd") == before
    assert bare.property("acquisd", "SubState") == "running"


def test_releases_own_installer_also_goes_back_and_ours_forward_again(machine, guide):
    machine.configure("station", "acquisd")
    machine.sh("systemctl enable --now acquisd")
    for folder, has_export in ((RELEASE, False), (SOURCE, True)):
        machine.sh(f"cd {folder}; {guide['install']}")
        assert ("export" in machine.sh("acquisd --help")) == has_export
        assert machine.property("acquisd", "SubState") == "running"


def is_untouched(machine):
    found = machine.sh("find /etc /opt /usr/local /var/lib -name '*acquisd*'")
    return not found and "acquisd" not in machine.path("/etc/passwd").read_text()


@pytest.mark.parametrize(
    ("folder", "mode", "cause"),
    [("/home/pi/python", 755, "sandbox hides"), ("/opt/python", 700, "Permission denied")],
)
def test_python_that_the_service_could_not_run_is_refused(bare, folder, mode, cause):
    bare.sh(f"mkdir -p {folder}; chmod {mode} {folder}; cp /usr/bin/python3.11 {folder}")
    said = bare.sh(f"cd {SOURCE}; sudo PYTHON={folder}/python3.11 sh scripts/install", status=1)
    assert cause in said and is_untouched(bare)


def test_wheels_that_32_bit_arm_lacks_are_named_before_anything_changes(bare):
    bare.write("/etc/pip.conf", "[global]\nno-index = yes\nfind-links = /srv/arm\n")
    # As on the index: pure wheels, and sources that do not build without a compiler
    bare.write("/srv/numpy/setup.py", "raise SystemExit('no compiler')")
    bare.sh(
        "mkdir /srv/arm; cd /usr/src/wheels; cp $(ls | grep -v ^numpy) /srv/arm; "
        "tar -C /srv -czf /srv/arm/$(ls numpy-2.4* | cut -d- -f1,2).tar.gz numpy"
    )
    said = bare.sh(f"cd {SOURCE}; sudo sh scripts/install", status=1)
    assert "no ready-made wheel of: numpy." in said and is_untouched(bare)


CORE_2 = """#!/bin/bash
# Installing is left to the real processor, since it would take an hour.
case "$*" in *pip*|*venv*|*compileall*|*sysconfig*) exec -a "$0" /usr/bin/python3.11 "$@" ;; esac
exec /usr/bin/qemu-x86_64 -cpu core2duo -0 "$0" /usr/bin/python3.11 "$@"
"""


def test_core_2_gets_a_numpy_that_runs_or_is_told_why_not(bare):
    bare.write("/usr/local/bin/python3.11", CORE_2, 0o755)
    install = "sudo PYTHON=/usr/local/bin/python3.11 sh /srv/bundle/scripts/install"
    bare.sh(f"cd {SOURCE}; sh scripts/install --bundle /srv/bundle")
    bare.sh("mv /srv/bundle/wheels/numpy-2.3* /srv")
    said = bare.sh(install, status=1)
    assert "numpy does not run" in said and "this processor lacks" in said and is_untouched(bare)
    bare.sh(f"mv /srv/numpy-2.3* /srv/bundle/wheels; {install}")
    version = "/opt/acquisd/versions/*/bin/python -c 'import numpy; print(numpy.__version__)'"
    assert bare.sh(version).startswith("2.3.")
